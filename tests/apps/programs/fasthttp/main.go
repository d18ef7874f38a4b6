// Fasthttp echoes requests on two listeners that share port 8080.
package main

import (
	"apps/must"

	"github.com/valyala/fasthttp"
	"github.com/valyala/fasthttp/reuseport"
)

func main() {
	echo := func(ctx *fasthttp.RequestCtx) { ctx.SetBody(ctx.PostBody()) }
	first, second := must.Get(reuseport.Listen("tcp4", ":8080")), must.Get(reuseport.Listen("tcp4", ":8080"))
	go func() { must.Do(fasthttp.Serve(first, echo)) }()
	must.Do(fasthttp.Serve(second, echo))
}

// Http3get fetches a path from the server of localhost at an address, over HTTP/3.
package main

import (
	"crypto/sha256"
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"os"

	"apps/must"

	"github.com/quic-go/quic-go/http3"
)

func main() {
	request := must.Get(http.NewRequest("GET", "https://"+os.Args[1]+os.Args[2], nil))
	request.Host = "localhost"
	transport := &http3.Transport{TLSClientConfig: &tls.Config{ServerName: "localhost", InsecureSkipVerify: true}}
	reply := must.Get(transport.RoundTrip(request))
	fmt.Printf("%s %s %.8x\n", reply.Proto, reply.Status, sha256.Sum256(must.Get(io.ReadAll(reply.Body))))
	must.Do(transport.Close())
}

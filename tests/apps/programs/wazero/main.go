// Wazero compiles a WebAssembly module to machine code, and calls it.
package main

import (
	"context"
	"fmt"

	"apps/must"

	"github.com/tetratelabs/wazero"
)

// module exports fib(n i32) i32, the recursive Fibonacci function.
const module = "\x00asm\x01\x00\x00\x00" +
	"\x01\x06\x01\x60\x01\x7f\x01\x7f" + // types
	"\x03\x02\x01\x00" + // functions
	"\x07\x07\x01\x03fib\x00\x00" + // exports
	"\x0a\x1e\x01\x1c\x00" + // code
	"\x20\x00\x41\x02\x48\x04\x7f\x20\x00\x05" + // if n < 2 then n else
	"\x20\x00\x41\x01\x6b\x10\x00\x20\x00\x41\x02\x6b\x10\x00\x6a\x0b\x0b" // fib(n-1) + fib(n-2)

func main() {
	ctx := context.Background()
	fib := must.Get(wazero.NewRuntime(ctx).Instantiate(ctx, []byte(module))).ExportedFunction("fib")
	for n := range uint64(33) {
		fmt.Println(must.Get(fib.Call(ctx, n)))
	}
}

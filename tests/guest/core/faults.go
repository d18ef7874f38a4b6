//go:build yolk

package main

import (
	"fmt"
	"reflect"
	"runtime"
	"runtime/debug"
	"runtime/goos"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

var (
	nowhere *[100]int
	zero    int
	Sink    int
	data    [64]byte
	kept    [][]byte
)

func mustPanic(want string, f func()) {
	defer func() {
		got := fmt.Sprint(recover())
		check(strings.Contains(got, want), "recovered %q, want %q", got, want)
	}()
	f()
}

func recoverFromFaults() {
	for range 100 {
		mustPanic("nil pointer dereference", func() { Sink = nowhere[7] })
		mustPanic("nil pointer dereference", func() { nowhere[7] = 1 })
		mustPanic("nil pointer dereference", func() { (*new(func()))() })
		mustPanic("divide by zero", func() { Sink = 1 / zero })
	}
}

func writeToCode() { *(*byte)(reflect.ValueOf(recurse).UnsafePointer()) = 0 }

func jumpTo(code unsafe.Pointer) {
	closure := &code
	(*(*func())(unsafe.Pointer(&closure)))()
}

func checkPermissions() {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	const fault = "invalid memory address"
	mustPanic(fault, writeToCode)
	mustPanic(fault, func() { *unsafe.StringData("constant") = 0 })
	mustPanic(fault, func() { jumpTo(unsafe.Pointer(&data)) })
	kept = append(kept, make([]byte, 64))
	mustPanic(fault, func() { jumpTo(unsafe.Pointer(&kept[0][0])) })
}

//go:noinline
func recurse(n int) int {
	var frame [64]int
	if n < 0 {
		return 0
	}
	frame[n%len(frame)] = n
	return recurse(n+1) + frame[zero]
}

// inHandler runs f in interrupt context.
func inHandler(f func()) {
	goos.RawSyscall = func(_, _ uintptr) (uintptr, uintptr) { f(); return 0, 0 }
	unix.RawSyscallNoError(unix.SYS_GETPID, 0, 0, 0)
}

//go:linkname systemstack runtime.systemstack
func systemstack(func())

var deaths = map[string]func(){
	"panic":          func() { Sink = nowhere[0] },
	"recursion":      func() { recurse(0) },
	"deadlock":       func() { select {} },
	"write-code":     writeToCode,
	"jump-data":      func() { jumpTo(unsafe.Pointer(&data)) },
	"system-stack":   func() { systemstack(func() { recurse(0) }) },
	"handler-stack":  func() { inHandler(func() { recurse(0) }) },
	"handler-fault":  func() { inHandler(func() { Sink = nowhere[0] }) },
	"handler-bounds": func() { inHandler(func() { data[zero+len(data)] = 0 }) },
	"illegal": func() {
		code := must(unix.Mmap(-1, 0, 4096, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE))
		if runtime.GOARCH == "amd64" {
			copy(code, "\x0f\x0b") // UD2; on arm64 zeros are undefined
		}
		must(0, unix.Mprotect(code, unix.PROT_READ|unix.PROT_EXEC))
		jumpTo(unsafe.Pointer(&code[0]))
	},
	"memory": func() {
		for {
			kept = append(kept, filled(1<<20, 1))
		}
	},
}

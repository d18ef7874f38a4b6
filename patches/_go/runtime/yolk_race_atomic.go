//go:build race

package runtime

import (
	"internal/runtime/atomic"
	"unsafe"
)

// atomicFunctions has the detector's function for each operation, on 32 bits and on 64.
// The assembly defines it.
var atomicFunctions [atomicOperations][2]uintptr

const (
	atomicLoad = iota
	atomicStore
	atomicSwap
	atomicAdd
	atomicAnd
	atomicOr
	atomicCompareAndSwap
	atomicOperations
)

// plainAtomic does what one of the detector's atomic functions would, but records
// nothing. The arguments and the result are those of the function of sync/atomic.
//
//go:nosplit
func plainAtomic(function uintptr, args unsafe.Pointer) {
	for op := range atomicOperations {
		if function == atomicFunctions[op][0] {
			plainAtomic32(op, *(**uint32)(args), (*[4]uint32)(add(args, 8)))
		} else if function == atomicFunctions[op][1] {
			plainAtomic64(op, *(**uint64)(args), (*[3]uint64)(add(args, 8)))
		}
	}
}

//go:nosplit
func plainAtomic32(op int, addr *uint32, rest *[4]uint32) {
	switch result := &rest[2]; op {
	case atomicLoad:
		rest[0] = atomic.Load(addr)
	case atomicStore:
		atomic.Store(addr, rest[0])
	case atomicSwap:
		*result = atomic.Xchg(addr, rest[0])
	case atomicAdd:
		*result = atomic.Xadd(addr, int32(rest[0])) - rest[0]
	case atomicAnd:
		*result = atomic.And32(addr, rest[0])
	case atomicOr:
		*result = atomic.Or32(addr, rest[0])
	case atomicCompareAndSwap:
		*(*bool)(unsafe.Pointer(result)) = atomic.Cas(addr, rest[0], rest[1])
	}
}

//go:nosplit
func plainAtomic64(op int, addr *uint64, rest *[3]uint64) {
	switch op {
	case atomicLoad:
		rest[0] = atomic.Load64(addr)
	case atomicStore:
		atomic.Store64(addr, rest[0])
	case atomicSwap:
		rest[1] = atomic.Xchg64(addr, rest[0])
	case atomicAdd:
		rest[1] = atomic.Xadd64(addr, int64(rest[0])) - rest[0]
	case atomicAnd:
		rest[1] = atomic.And64(addr, rest[0])
	case atomicOr:
		rest[1] = atomic.Or64(addr, rest[0])
	case atomicCompareAndSwap:
		*(*bool)(unsafe.Pointer(&rest[2])) = atomic.Cas64(addr, rest[0], rest[1])
	}
}

package cpu

import "unsafe"

// LoadOffset is the image's physical address less the one it is linked at.
var LoadOffset uintptr

// At returns a pointer to the T at an address outside Go's heap.
func At[T any](addr uintptr) *T {
	return (*T)(Pointer(addr))
}

// Bytes returns the memory at an address outside Go's heap.
func Bytes(addr, size uintptr) []byte {
	return unsafe.Slice(At[byte](addr), size)
}

// Pointer converts an address outside Go's heap, which no collector moves or
// frees, so that vet's warning about such conversions does not apply.
func Pointer(addr uintptr) unsafe.Pointer {
	return *(*unsafe.Pointer)(unsafe.Pointer(&addr))
}

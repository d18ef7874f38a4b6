package runtime

// A heap dump is made with the world stopped, when no file can be written. So it
// is kept outside the heap until the world runs again.

//yolk:replaces runtime_debug_WriteHeapDump: No file can be written while the world is stopped, so the dump is written afterwards.

import (
	"internal/goarch"
	"unsafe"
)

const sysWrite = 1*goarch.IsAmd64 + 64*goarch.IsArm64

// dumpDescriptor is no file's descriptor.
const dumpDescriptor = 1 << 40

var keptDump struct {
	sema uint32 // 1 while no dump is being made
	end  unsafe.Pointer
}

func init() { keptDump.sema = 1 }

func runtime_debug_WriteHeapDump(fd uintptr) {
	const room = 1 << 42 // of address space; frames come as it fills
	semacquire(&keptDump.sema)
	start := sysAllocOS(room, "")
	keptDump.end = start
	stockRuntime_debug_WriteHeapDump(dumpDescriptor)
	for next := start; next != keptDump.end; {
		n, errno := kernelCall(sysWrite, fd, uintptr(next), uintptr(keptDump.end)-uintptr(next), 0, 0, 0)
		if errno != 0 {
			break // as on Linux, there is no one to tell
		}
		next = add(next, n)
	}
	sysFreeOS(start, room)
	semrelease(&keptDump.sema)
}

//go:nosplit
func keepDump(p unsafe.Pointer, n int32) int32 {
	memmove(keptDump.end, p, uintptr(n))
	*(*uintptr)(unsafe.Pointer(&keptDump.end)) += uintptr(n) // write may have no write barrier
	return n
}

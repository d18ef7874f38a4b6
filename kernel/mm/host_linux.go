//go:build !yolk

package mm

import (
	"syscall"
	"unsafe"
)

// In a host test, some of the process's memory stands in for RAM. Files can then
// keep their pages in frames. The page tables are kept too, but only Lookup reads them.
func init() {
	const size = 256 << 20
	ram, err := syscall.Mmap(-1, 0, size, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_PRIVATE|syscall.MAP_ANON)
	if err != nil {
		panic(err)
	}
	ramSize, memory.window, memory.flushTLBs = size, uintptr(unsafe.Pointer(&ram[0])), func() {}
	memory.frames.isFree = make([]uint64, bitmapWords(size))
	memory.frames.mark(PageSize, size, true)
	memory.root = memory.newFrame(0)
	OutOfMemory = func() { panic("out of memory") }
	SetReserve()
}

package runtime

// The states of runtime/mem.go, on the kernel's address space. Prepared and Ready
// memory are both mapped; they differ only in whether frames are behind it.

//yolk:replaces sysReserveOS sysMapOS sysAllocOS sysFaultOS sysFreeOS: Address space comes from kernel/mm, not from mmap.
//yolk:replaces sysUsedOS: A small span gets all its frames at once, which saves a fault for each page.
//yolk:replaces sysUnusedOS: Frames go back to kernel/mm, not to madvise.
//yolk:replaces sysNoHugePageOS: There are no transparent huge pages to turn off.
//yolk:replaces needZeroAfterSysUnusedOS: A released page always reads as zero.
//yolk:replaces pageAlloc.scavengeOne: Go can lose track of pages that are freed while it looks for some to release, and there is no swap to take them.
//yolk:relies mem.go: It defines the states of memory that this file implements.

import (
	"runtime/goos"
	"unsafe"
)

//go:nosplit
func sysReserveOS(v unsafe.Pointer, n uintptr, _ string) unsafe.Pointer {
	addr := goos.Reserve(uintptr(v), n)
	return *(*unsafe.Pointer)(unsafe.Pointer(&addr))
}

func sysMapOS(v unsafe.Pointer, n uintptr, _ string) { goos.Map(uintptr(v), n) }

//go:nosplit
func sysAllocOS(n uintptr, name string) unsafe.Pointer {
	v := sysReserveOS(nil, n, name)
	if v != nil {
		goos.Map(uintptr(v), n)
	}
	return v
}

func sysUsedOS(v unsafe.Pointer, n uintptr) { goos.Populate(uintptr(v), n) }

func sysUnusedOS(v unsafe.Pointer, n uintptr) { goos.Retire(uintptr(v), n) }

func sysFaultOS(v unsafe.Pointer, n uintptr) { goos.Revoke(uintptr(v), n) }

//go:nosplit
func sysFreeOS(v unsafe.Pointer, n uintptr) { goos.Free(uintptr(v), n) }

func sysNoHugePageOS(unsafe.Pointer, uintptr) {}

func needZeroAfterSysUnusedOS() bool { return false }

// scavengeOne searches the whole chunk, for it marks all of it as done if it finds nothing.
// Go starts at a page that it chose without the lock, and pages above may be free by now.
func (p *pageAlloc) scavengeOne(chunk chunkIdx, _ uint, most uintptr) uintptr {
	return p.stockScavengeOne(chunk, pallocChunkPages-1, most)
}

package runtime

// The states of runtime/mem.go, on the kernel's address space. Prepared and Ready
// memory are both mapped; they differ only in whether frames are behind it.

//yolk:replaces sysReserveOS sysMapOS sysAllocOS sysFaultOS sysFreeOS: Address space comes from kernel/mm, not from mmap.
//yolk:replaces sysUsedOS: A small span gets all its frames at once, which saves a fault for each page.
//yolk:replaces sysUnusedOS: Frames go back to kernel/mm, not to madvise.
//yolk:replaces sysNoHugePageOS: There are no transparent huge pages to turn off.
//yolk:replaces needZeroAfterSysUnusedOS: A released page always reads as zero.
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

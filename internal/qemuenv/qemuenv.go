// Package qemuenv is the environment that QEMU starts in. It is apart from package
// qemu so that the benchmark can give its Linux guest the same.
package qemuenv

import "os"

// Environ returns this process's environment, and settings that it does not have.
//
// QEMU grows its heap by tens of megabytes as it starts, in small steps. Having
// glibc take large ones, of huge pages, saves a sixth of a boot.
func Environ() []string {
	const tunables = "glibc.malloc.top_pad=0x1000000:glibc.malloc.mmap_threshold=0x1000000:glibc.malloc.hugetlb=1"
	return append([]string{"GLIBC_TUNABLES=" + tunables}, os.Environ()...)
}

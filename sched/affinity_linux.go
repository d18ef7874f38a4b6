//go:build !yolk && (amd64 || arm64)

package sched

import (
	"errors"
	"runtime"
	"slices"
	"syscall"
	"unsafe"
)

// A cpuSet has a bit for each of Linux's CPUs. This file does without
// golang.org/x/sys, so that importing sched adds no module to a program.
type cpuSet [8192 / 64]uint64

// cpus lists the CPUs that the process was started on. A core is an index here.
var cpus = allowedCPUs()

func allowedCPUs() (list []int) {
	var set cpuSet
	if affinity(syscall.SYS_SCHED_GETAFFINITY, &set) != nil {
		return nil
	}
	for cpu := range len(set) * 64 {
		if set[cpu/64]>>(cpu%64)&1 != 0 {
			list = append(list, cpu)
		}
	}
	return list
}

// affinity gets or sets the CPUs of the calling thread.
func affinity(call uintptr, set *cpuSet) error {
	if _, _, errno := syscall.Syscall(call, 0, unsafe.Sizeof(*set), uintptr(unsafe.Pointer(set))); errno != 0 {
		return errno
	}
	return nil
}

func pinThread(core int) (restore func(), err error) {
	if core >= len(cpus) {
		return nil, errors.ErrUnsupported
	}
	var before, only cpuSet
	only[cpus[core]/64] = 1 << (cpus[core] % 64)
	if err := affinity(syscall.SYS_SCHED_GETAFFINITY, &before); err != nil {
		return nil, err
	}
	if err := affinity(syscall.SYS_SCHED_SETAFFINITY, &only); err != nil {
		return nil, err
	}
	// Restoring fails only if Linux has taken all those CPUs away, and then it
	// has chosen new ones for the thread.
	return func() { _ = affinity(syscall.SYS_SCHED_SETAFFINITY, &before) }, nil
}

func currentCore() int {
	getcpu := uintptr(309) // which package syscall lacks on amd64
	if runtime.GOARCH == "arm64" {
		getcpu = 168
	}
	var cpu uint32
	syscall.RawSyscall(getcpu, uintptr(unsafe.Pointer(&cpu)), 0, 0)
	return max(0, slices.Index(cpus, int(cpu)))
}

package syscall

// Every way into Linux leads to the kernel's table instead. The stock linkname
// directives, on which golang.org/x/sys/unix relies, now apply to these.

//yolk:replaces Syscall Syscall6 RawSyscall6 rawSyscallNoError: A system call is a function call into the kernel's table.
//yolk:replaces forkExec: There is no second process, and the error says so.

import "runtime"

// secondResult is a register that Linux leaves as it was, and so still holds an
// argument. Badger checks it after mremap.
//
//go:nosplit
func secondResult(a2, a3, errno uintptr) uintptr {
	switch {
	case errno != 0:
		return 0
	case runtime.GOARCH == "amd64":
		return a3
	}
	return a2
}

// kernelCall is in package runtime.
func kernelCall(number, a0, a1, a2, a3, a4, a5 uintptr) (result, errno uintptr)

//go:uintptrkeepalive
//go:nosplit
func Syscall(trap, a1, a2, a3 uintptr) (r1, r2 uintptr, err Errno) {
	r1, errno := kernelCall(trap, a1, a2, a3, 0, 0, 0)
	return r1, secondResult(a2, a3, errno), Errno(errno)
}

//go:uintptrkeepalive
//go:nosplit
func Syscall6(trap, a1, a2, a3, a4, a5, a6 uintptr) (r1, r2 uintptr, err Errno) {
	r1, errno := kernelCall(trap, a1, a2, a3, a4, a5, a6)
	return r1, secondResult(a2, a3, errno), Errno(errno)
}

//go:uintptrkeepalive
//go:nosplit
func RawSyscall6(trap, a1, a2, a3, a4, a5, a6 uintptr) (r1, r2 uintptr, err Errno) {
	r1, errno := kernelCall(trap, a1, a2, a3, a4, a5, a6)
	return r1, secondResult(a2, a3, errno), Errno(errno)
}

//go:uintptrkeepalive
//go:nosplit
func rawSyscallNoError(trap, a1, a2, a3 uintptr) (r1, r2 uintptr) {
	r1, _ = kernelCall(trap, a1, a2, a3, 0, 0, 0)
	return r1, secondResult(a2, a3, 0)
}

func forkExec(string, []string, *ProcAttr) (pid int, err error) { return 0, noProcesses{} }

// noProcesses is ENOSYS, with the reason.
type noProcesses struct{}

func (noProcesses) Error() string {
	return "function not implemented: a Yolk image is one process and cannot start another"
}

func (noProcesses) Unwrap() error { return ENOSYS }

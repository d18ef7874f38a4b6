package syscall

//yolk:replaces gettimeofday: There is no vDSO.

import "unsafe"

//go:linkname gettimeofday
func gettimeofday(tv *Timeval) Errno {
	_, _, err := Syscall(SYS_GETTIMEOFDAY, uintptr(unsafe.Pointer(tv)), 0, 0)
	return err
}

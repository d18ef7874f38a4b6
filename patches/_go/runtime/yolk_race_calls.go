//go:build race

package runtime

// The system calls of the race detector's C code. It makes them on g0, from before
// there is a heap, so they cannot go to the kernel's table.

import (
	"runtime/goos"
	"unsafe"
)

// detectorCall is goos.DetectorCall.
//
//yolk:interrupt
//go:nowritebarrierrec
func detectorCall(frame unsafe.Pointer) (result uintptr, ok bool) {
	const futexCommand, futexWait = 0x7f, 0
	number, args := callIn(frame)
	a0, a1, a2 := uintptr(args[0]), uintptr(args[1]), uintptr(args[2])
	switch {
	case number == callMmap:
		return mapForDetector(a0, a1, a2, uintptr(args[3])), true
	case number == callMunmap:
		goos.Free(a0, a1)
	case number == callMadvise:
		if a2 == _MADV_DONTNEED {
			goos.Release(a0, a1)
		}
	case number == callFutex && a1&futexCommand == futexWait:
		goos.IdleCaught((*uint32)(unsafe.Pointer(a0)), uint32(a2), goos.Never)
	case number == callFutex:
		goos.Wake((*uint32)(unsafe.Pointer(a0)), uint32(a2))
	case number == callSleep:
		length := (*timespec)(unsafe.Pointer(a0))
		goos.IdleCaught(&neverWoken, 0, nanotime()+length.tv_sec*1e9+length.tv_nsec)
	case number == callYield:
		goos.Yield()
	case number == callWrite && (a0 == 1 || a0 == 2):
		goos.Write(int(a0), unsafe.Slice((*byte)(unsafe.Pointer(a1)), a2))
		return a2, true
	case number == callExit:
		goos.Exit(int(a0&0xff), 0)
	case number == callOpenat && stringAt(a1) == "/proc/self/environ":
		unreadOptions = raceOptions()
		return environDescriptor, true
	case number == callRead && a0 == environDescriptor:
		n := min(a2, unreadOptions.length)
		memmove(unsafe.Pointer(a1), unsafe.Pointer(unreadOptions.addr), n)
		unreadOptions = byteRange{unreadOptions.addr + n, unreadOptions.length - n}
		return n, true
	case number == callReadlinkat && stringAt(a1) == "/proc/self/exe":
		return uintptr(copy(unsafe.Slice((*byte)(unsafe.Pointer(a2)), args[3]), gostringnocopy(*argv))), true
	case number == callClose && a0 == environDescriptor:
	default:
		return 0, false
	}
	return 0, true
}

var neverWoken uint32

func stringAt(addr uintptr) string { return gostringnocopy((*byte)(unsafe.Pointer(addr))) }

func mapForDetector(addr, size, prot, flags uintptr) uintptr {
	if flags&_MAP_FIXED != 0 {
		goos.Release(addr, size)
	} else if addr = goos.Reserve(addr, size); addr == 0 {
		return ^uintptr(_ENOMEM - 1)
	}
	if prot == _PROT_NONE {
		goos.Revoke(addr, size)
	} else {
		goos.Map(addr, size)
	}
	return addr
}

// The detector reads its options from /proc/self/environ, which for it holds only GORACE.
const environDescriptor = 1 << 30

type byteRange struct{ addr, length uintptr }

var unreadOptions byteRange

func raceOptions() (r byteRange) {
	for i := argc + 1; argv_index(argv, i) != nil; i++ {
		if variable := gostringnocopy(argv_index(argv, i)); len(variable) >= 7 && variable[:7] == "GORACE=" {
			r = byteRange{uintptr(unsafe.Pointer(argv_index(argv, i))), uintptr(len(variable)) + 1}
		}
	}
	return r
}

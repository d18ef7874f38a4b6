//go:build linux

package syscalls

import (
	"sync"
	"unsafe"

	"github.com/yolk-go/yolk/kernel/file"
	"golang.org/x/sys/unix"
)

// Args are a call's arguments, laid out as goos.Args.
//
// An argument may point into the caller's stack, which moves when a handler
// grows it. So whatever Pointer, Slice, View and Bytes return may live only in
// locals and parameters: never in a heap object, in a closure that escapes, or
// on another goroutine. Escape analysis does not know this. Hand such memory to
// other packages only through Fill and Drain, or as a copy.
//
// A bad address makes an accessor panic, which Dispatch turns into EFAULT.
type Args struct {
	Word    [6]uintptr
	OnStack [6]unsafe.Pointer
}

// Int returns an argument of C type int.
func (a *Args) Int(i int) int { return int(int32(a.Word[i])) }

// Long returns a 64-bit argument: a size or an offset.
func (a *Args) Long(i int) int { return int(a.Word[i]) }

// Null reports whether a pointer argument is nil.
func (a *Args) Null(i int) bool { return a.Word[i] == 0 }

// Handle returns the handle of a descriptor argument.
func (a *Args) Handle(i int) (*file.Handle, error) {
	h, err := file.Get(a.Int(i))
	if err == nil && h.Flags()&unix.O_PATH != 0 {
		return nil, unix.EBADF
	}
	return h, err
}

const (
	pageSize = 4096
	maxCount = 1<<31 - pageSize // the most bytes that one call moves, as on Linux
	// Addresses from here up fault in a way that names no address.
	addressLimit = 1 << 47
)

// A badAddress is a panic like the runtime's for a fault.
type badAddress uintptr

func (b badAddress) Addr() uintptr { return uintptr(b) }

func checkAddress(addr uintptr) {
	if addr < pageSize || addr >= addressLimit {
		panic(badAddress(addr))
	}
}

// Pointer returns an argument that points to a T.
func Pointer[T any](a *Args, i int) *T {
	if p := a.OnStack[i]; p != nil {
		return (*T)(p)
	}
	checkAddress(a.Word[i])
	return *(**T)(unsafe.Pointer(&a.Word[i]))
}

// Slice returns an argument that points to n values of type T.
func Slice[T any](a *Args, i, n int) []T {
	if n == 0 {
		return nil
	}
	return View(Pointer[T](a, i), n)
}

// View returns the n values at p, a pointer found in the caller's memory.
func View[T any](p *T, n int) []T {
	if n == 0 {
		return nil
	}
	checkAddress(uintptr(unsafe.Pointer(p)))
	if n < 0 {
		panic(badAddress(0))
	}
	return unsafe.Slice(p, min(n, maxCount))
}

// Bytes returns the buffer that arguments i and i+1 give as address and length.
func (a *Args) Bytes(i int) []byte { return Slice[byte](a, i, a.Long(i+1)) }

// String returns a copy of a string argument. It stops at unix.PathMax bytes,
// which is too long for any path.
func (a *Args) String(i int) string {
	p := unsafe.Pointer(Pointer[byte](a, i))
	n := 0
	for n < unix.PathMax && *(*byte)(unsafe.Add(p, n)) != 0 {
		n++
	}
	return string(unsafe.Slice((*byte)(p), n))
}

// Fill has fill put bytes in the caller's buffer, by way of the heap if the
// buffer is on the stack. fill may claim more than fits, as MSG_TRUNC does.
func Fill(dst []byte, fill func([]byte) (int, error)) (int, error) {
	if len(dst) == 0 {
		return fill(nil)
	}
	if !onStack(unsafe.Pointer(&dst[0])) {
		probeWrite(dst)
		return fill(dst)
	}
	b := borrow(len(dst))
	n, err := fill(b.bytes)
	copy(dst, b.bytes[:max(0, min(n, len(dst)))])
	b.giveBack()
	return n, err
}

// Drain has drain take bytes from the caller's buffer, by way of the heap if
// the buffer is on the stack.
func Drain(src []byte, drain func([]byte) (int, error)) (int, error) {
	if len(src) == 0 {
		return drain(nil)
	}
	if !onStack(unsafe.Pointer(&src[0])) {
		probeRead(src)
		return drain(src)
	}
	b := borrow(len(src))
	copy(b.bytes, src)
	n, err := drain(b.bytes)
	b.giveBack()
	return n, err
}

// FillVector is Fill for scattered buffers, which fill sees as one.
func FillVector(vector []unix.Iovec, fill func([]byte) (int, error)) (int, error) {
	total, err := vectorSize(vector)
	if err != nil {
		return 0, err
	}
	if len(vector) == 1 {
		return Fill(View(vector[0].Base, total), fill)
	}
	b := borrow(total)
	n, err := fill(b.bytes)
	rest := b.bytes[:max(0, min(n, total))]
	for i := 0; len(rest) > 0; i++ {
		rest = rest[copy(View(vector[i].Base, int(vector[i].Len)), rest):]
	}
	b.giveBack()
	return n, err
}

// DrainVector is Drain for scattered buffers, which drain sees as one.
func DrainVector(vector []unix.Iovec, drain func([]byte) (int, error)) (int, error) {
	total, err := vectorSize(vector)
	if err != nil {
		return 0, err
	}
	if len(vector) == 1 {
		return Drain(View(vector[0].Base, total), drain)
	}
	b := borrow(total)
	rest := b.bytes
	for i := 0; len(rest) > 0; i++ {
		rest = rest[copy(rest, View(vector[i].Base, int(vector[i].Len))):]
	}
	n, err := drain(b.bytes)
	b.giveBack()
	return n, err
}

const (
	maxVector = 1024 // buffers: UIO_MAXIOV
	// maxGather bounds the copy of a vector, and so makes a longer call short.
	maxGather = 4 << 20
)

func vectorSize(vector []unix.Iovec) (int, error) {
	if len(vector) > maxVector {
		return 0, unix.EINVAL
	}
	total := 0
	for i := range vector {
		if int(vector[i].Len) < 0 {
			return 0, unix.EINVAL
		}
		total += min(int(vector[i].Len), maxCount)
	}
	if len(vector) > 1 {
		total = min(total, maxGather)
	}
	return total, nil
}

// The probes make a bad buffer fault here, and not under some File's lock or
// on its goroutine. Touching every page would make a long transfer quadratic.

//go:noinline
func probeRead(b []byte) (first, last byte) { return b[0], b[len(b)-1] }

func probeWrite(b []byte) { b[0], b[len(b)-1] = probeRead(b) }

// A bounce is heap memory that stands in for the caller's.
type bounce struct{ bytes []byte }

const maxPooled = 128 << 10

var bounces sync.Pool

func borrow(n int) *bounce {
	b, _ := bounces.Get().(*bounce)
	if b == nil || cap(b.bytes) < n {
		b = &bounce{make([]byte, max(n, pageSize))}
	}
	b.bytes = b.bytes[:n]
	return b
}

func (b *bounce) giveBack() {
	if cap(b.bytes) <= maxPooled {
		bounces.Put(b)
	}
}

//go:build linux

package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	page      = 4096
	readWrite = unix.PROT_READ | unix.PROT_WRITE
)

//go:noinline
func load(b *byte) byte { return *b }

func faults(access func()) (faulted bool) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() { faulted = recover() != nil }()
	access()
	return false
}

func readable(b *byte) bool { return !faults(func() { _ = load(b) }) }
func writable(b *byte) bool { return !faults(func() { *b++; runtime.Gosched(); *b-- }) }

func anonymousMemory(string) {
	m := must(unix.Mmap(-1, 0, 4*page, readWrite, unix.MAP_PRIVATE|unix.MAP_ANON))
	m[0], m[page], m[2*page], m[3*page] = 1, 2, 3, 4
	ok(unix.Mprotect(m[:page], unix.PROT_READ))
	equal([]bool{readable(&m[0]), writable(&m[0]), writable(&m[page])}, []bool{true, false, true})
	ok(unix.Madvise(m[page:2*page], unix.MADV_DONTNEED))
	third := unsafe.Pointer(&m[2*page])
	equal(must(unix.MmapPtr(-1, 0, third, page, readWrite, unix.MAP_PRIVATE|unix.MAP_ANON|unix.MAP_FIXED)), third)
	equal([]byte{m[0], m[page], m[2*page], m[3*page]}, []byte{1, 0, 0, 4})
	ok(unix.MunmapPtr(unsafe.Pointer(&m[page]), page))
	equal([]bool{readable(&m[0]), readable(&m[page]), readable(&m[2*page])}, []bool{true, false, true})
	is(unix.Mprotect(m, readWrite), unix.ENOMEM)
	ok(unix.Munmap(m))

	reserved := must(unix.Mmap(-1, 0, 1<<40, unix.PROT_NONE, unix.MAP_PRIVATE|unix.MAP_ANON))
	ok(unix.Mprotect(reserved[1<<39:][:page], readWrite))
	equal(writable(&reserved[1<<39]), true)
	ok(unix.Munmap(reserved))
	is(errorOf(unix.Mmap(-1, 0, 1<<45, readWrite, unix.MAP_PRIVATE|unix.MAP_ANON)), unix.ENOMEM)
}

// fileMapping leaves "mapped" at the start of dir/mapped.
func fileMapping(dir string) {
	const size, far = 100 * page, 40 * page
	f := must(os.Create(dir + "/mapped"))
	must(f.WriteString("abc"))
	readOnly := must(os.Open(f.Name()))
	first := must(unix.Mmap(int(f.Fd()), 0, size, readWrite, unix.MAP_SHARED))
	second := must(unix.Mmap(int(readOnly.Fd()), 0, size, unix.PROT_READ, unix.MAP_SHARED))
	private := must(unix.Mmap(int(readOnly.Fd()), 0, size, readWrite, unix.MAP_PRIVATE))
	is(errorOf(unix.Mmap(int(readOnly.Fd()), 0, size, readWrite, unix.MAP_SHARED)), unix.EACCES)
	is(unix.Mprotect(second, readWrite), unix.EACCES)
	ok(readOnly.Close())

	private[2], first[0] = 'P', 'A'
	must(f.WriteAt([]byte("B"), 1))
	equal(string(second[:4]), "ABc\x00")
	equal(string(must(os.ReadFile(f.Name()))), "ABc")
	equal(string(private[:3]), "abP")
	equal([]bool{writable(&second[0]), readable(&second[page]), readable(&private[page])}, []bool{false, false, false})

	must(f.WriteAt([]byte("z"), far))
	runtime.GC()
	equal([]byte{first[far], second[far], second[far-1]}, []byte("zz\x00"))
	offset := must(unix.Mmap(int(f.Fd()), far, page, unix.PROT_READ, unix.MAP_SHARED))
	equal(offset[0], 'z')
	ok(f.Truncate(1))
	equal([]bool{readable(&first[far]), readable(&offset[0]), second[1] == 0}, []bool{false, false, true})
	ok(f.Truncate(far + 1))
	equal(offset[0], 0)

	ok(f.Close())
	copy(first, "mapped")
	ok(unix.Msync(first, unix.MS_SYNC))
	for _, m := range [][]byte{first, second, private, offset} {
		ok(unix.Munmap(m))
	}
	equal(string(must(os.ReadFile(f.Name()))[:6]), "mapped")
}

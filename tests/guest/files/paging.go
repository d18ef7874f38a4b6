//go:build linux

package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

func ram() (total, available int) {
	var info unix.Sysinfo_t
	ok(unix.Sysinfo(&info))
	return int(info.Totalram), int(info.Freeram)
}

func mapNew(name string, size int) (*os.File, []byte) {
	f := must(os.Create(name))
	ok(f.Truncate(int64(size)))
	return f, must(unix.Mmap(int(f.Fd()), 0, size, readWrite, unix.MAP_SHARED))
}

func resident(m []byte) (pages int) {
	flags := make([]byte, len(m)/page)
	_, _, errno := unix.Syscall(unix.SYS_MINCORE, uintptr(unsafe.Pointer(&m[0])), uintptr(len(m)), uintptr(unsafe.Pointer(&flags[0])))
	equal(errno, 0)
	return bytes.Count(flags, []byte{1})
}

func remap(dir string) {
	f, m := mapNew(dir+"/remapped", page)
	m[0] = 1
	private := must(unix.Mmap(int(f.Fd()), 0, page, readWrite, unix.MAP_PRIVATE))
	private[0] = 2
	anonymous := must(unix.Mmap(-1, 0, page, readWrite, unix.MAP_PRIVATE|unix.MAP_ANON))
	anonymous[0] = 3
	obstacle := must(unix.Mmap(-1, 0, page, unix.PROT_NONE, unix.MAP_PRIVATE|unix.MAP_ANON))
	must(f.WriteAt([]byte{9}, 999*page))
	for i, old := range [][]byte{m, private, anonymous} {
		is(errorOf(unix.Mremap(old, 1000*page, 0)), unix.ENOMEM) // The next mapping is in the way.
		grown := must(unix.Mremap(old, 1000*page, unix.MREMAP_MAYMOVE))
		equal([]byte{grown[0], grown[999*page]}, []byte{byte(i + 1), []byte{9, 9, 0}[i]})
		equal(readable(&old[0]), false)
		shrunk := must(unix.Mremap(grown, page, 0))
		equal(readable(&grown[page]), false)
		again := must(unix.Mremap(shrunk, 2*page, 0))
		ok(unix.Madvise(again, unix.MADV_DONTNEED))
		equal([]byte{again[0], again[page]}, []byte{[]byte{1, 1, 0}[i], 0})
		defer unix.Munmap(again)
	}
	// The second result is the register of an argument, which Linux leaves as it was.
	_, second, _ := unix.Syscall6(unix.SYS_MREMAP, uintptr(unsafe.Pointer(&obstacle[0])), page-1, page, 0, 0, 0)
	equal(second, map[string]uintptr{"amd64": page, "arm64": page - 1}[runtime.GOARCH])
	ok(unix.Munmap(obstacle))

	heap := make([]byte, 1<<20)
	is(unix.MunmapPtr(unsafe.Pointer(&heap[0]), page), unix.EINVAL)
	ok(unix.Mlock(heap))
	is(unix.Mlock(obstacle), unix.ENOMEM)
}

// sparseFile touches little of a file that is far larger than RAM.
func sparseFile(dir string) {
	const size, step, slack = 2 << 30, 64 << 20, 1 << 20
	_, before := ram()
	f, m := mapNew(dir+"/sparse", size)
	equal(resident(m[:step]), 0)
	for offset := 0; offset < size; offset += step {
		m[offset] = 1
	}
	equal([]int{resident(m[:page]), resident(m[step/2 : step])}, []int{1, 0})
	ok(unix.Munmap(m))
	var st unix.Stat_t
	ok(unix.Fstat(int(f.Fd()), &st))
	_, after := ram()
	equal([]bool{st.Blocks*512 < slack, before-after < slack}, []bool{true, true})
	ok(f.Close())
	ok(os.Remove(f.Name()))
}

// largeFile fills dir/large-mapped, which is $SIZE bytes, with each page's offset
// at its start. Meanwhile the heap comes and goes, and stops the world.
func largeFile(dir string) {
	const workers = 3
	var size int
	must(fmt.Sscan(os.Getenv("SIZE"), &size))
	total, _ := ram()
	f, m := mapNew(dir+"/large-mapped", size)
	locked := m[:16*page]
	ok(unix.Mlock(locked))
	is(unix.Mlock(m[len(locked):]), unix.ENOMEM)
	word := binary.LittleEndian
	inTurn := func(visit func(offset int)) {
		var group sync.WaitGroup
		for worker := range workers {
			group.Go(func() {
				for offset := size / page * worker / workers * page; offset < size/page*(worker+1)/workers*page; offset += page {
					visit(offset)
				}
			})
		}
		group.Wait()
	}
	inTurn(func(offset int) {
		if offset/page%1024 == 1 {
			must(f.WriteAt(word.AppendUint64(nil, uint64(offset)), int64(offset)))
		} else {
			word.PutUint64(m[offset:], uint64(offset))
		}
		if offset%(size/4) == 0 {
			runtime.GC()
		}
	})
	equal(resident(locked), len(locked)/page)
	_, available := ram()
	equal(available > total/2, true)
	runtime.KeepAlive(bytes.Repeat([]byte{1}, available*3/4))
	debug.FreeOSMemory()
	inTurn(func(offset int) {
		b := m[offset:][:8]
		if offset/page%1024 == 2 {
			b = make([]byte, 8)
			must(f.ReadAt(b, int64(offset)))
		}
		if word.Uint64(b) != uint64(offset) {
			panic(fmt.Sprintf("the page at %#x holds %#x", offset, word.Uint64(b)))
		}
	})
}

var kept [][]byte

// end stores its argument in /v/HOW through a mapping, and ends in that way.
func end(how string) {
	report := must(os.OpenFile("/v/report", os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644))
	ok(debug.SetCrashOutput(report, debug.CrashOptions{}))
	must(report.WriteString("log\n"))
	ok(report.Close())
	_, m := mapNew("/v/"+how, page)
	go func() {
		for {
			m[page-1]++
		}
	}()
	copy(m, how)
	switch how {
	case "panic":
		panic("a bug")
	case "fatal":
		new(sync.Mutex).Unlock()
	case "bus":
		f := must(os.Open("/v/" + how))
		past := must(unix.Mmap(int(f.Fd()), page, page, unix.PROT_READ, unix.MAP_SHARED))
		load(&past[0])
	case "memory":
		for {
			kept = append(kept, bytes.Repeat([]byte{1}, 4<<20))
		}
	case "signal":
		ok(unix.Kill(os.Getpid(), unix.SIGKILL))
	case "never":
		time.Sleep(time.Hour)
	}
}

// memoryLimit makes garbage under no limit, while a file and a mapping hold half
// of RAM. Then it uses all that is said to be available.
func memoryLimit(dir string) {
	const block = 64 << 10
	debug.SetMemoryLimit(math.MaxInt64)
	debug.SetGCPercent(-1)
	equal(debug.SetMemoryLimit(-1), math.MaxInt64)
	total, _ := ram()
	churn := func() {
		for range 2 * total / block {
			kept = append(kept[:0], bytes.Repeat([]byte{1}, block))
		}
	}
	anonymous := must(unix.Mmap(-1, 0, total/4, readWrite, unix.MAP_PRIVATE|unix.MAP_ANON))
	clear(anonymous)
	churn()
	ok(os.WriteFile(dir+"/held", anonymous, 0o644)) // Only the collector can make room for this.
	churn()
	debug.FreeOSMemory()
	_, available := ram()
	equal(available > total/4 && available < total/2, true)
	for range available / block {
		kept = append(kept, bytes.Repeat([]byte{1}, block))
	}
}

//go:build linux

package main

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/yolk-go/yolk/tests/filescript"
	"github.com/yolk-go/yolk/tests/ledger"
	"golang.org/x/sys/unix"
)

func init() {
	checks["disk-script"] = diskScript
	checks["disk-calls"] = diskCalls
	checks["disk-full"] = diskFull
	checks["disk-end"] = diskEnd
	checks["disk-failure"] = diskFailure
	checks["stream"] = stream
	checks["put"] = func(name string) { ok(os.WriteFile(name, []byte(name), 0o644)) }
	checks["size"] = func(dir string) { fmt.Println(statfs(dir).Blocks*4096>>20, "MiB") }
	checks["append"] = func(count string) {
		ok(ledger.Append("/data", must(strconv.Atoi(count))))
		fmt.Println("appended")
	}
	checks["audit"] = func(string) { fmt.Println("records:", must(ledger.Audit("/data"))) }
	checks["wait"] = func(string) { time.Sleep(time.Hour) }
}

func statfs(dir string) (st unix.Statfs_t) {
	ok(unix.Statfs(dir, &st))
	return st
}

func diskScript(dir string) {
	script := filescript.Script{Seed: uint64(must(strconv.Atoi(os.Getenv("SEED")))), Steps: must(strconv.Atoi(os.Getenv("STEPS"))), Disk: true}
	fmt.Println(strings.Join(script.Run(filescript.Native, dir), "\n"))
}

// diskCalls checks what the script cannot, as it depends on the file system.
func diskCalls(dir string) {
	equal(statfs(dir).Type, unix.EXT4_SUPER_MAGIC)
	f := must(os.OpenFile(dir+"/holes", os.O_CREATE|os.O_RDWR|os.O_SYNC, 0o644))
	must(f.WriteAt(bytes.Repeat([]byte{1}, 3*page), 1<<40))
	equal(must(f.ReadAt(make([]byte, 1), 1<<40+page)), 1)
	ok(unix.Fallocate(int(f.Fd()), unix.FALLOC_FL_ZERO_RANGE, 1<<40+page, 3*page))
	equal([]int64{must(f.Seek(0, unix.SEEK_DATA)), must(f.Seek(1<<40, unix.SEEK_HOLE)), must(f.Seek(0, io.SeekEnd))}, []int64{1 << 40, 1<<40 + page, 1<<40 + 4*page})
	is(errorOf(f.Seek(1<<40+page, unix.SEEK_DATA)), unix.ENXIO)
	equal(must(io.ReadAll(io.NewSectionReader(f, 1<<40+page-1, 3))), []byte{1, 0, 0})
	is(errorOf(f.WriteAt([]byte{1}, 1<<44)), unix.EFBIG)
	is(os.Rename(f.Name(), "/tmp/holes"), unix.EXDEV)

	ok(os.MkdirAll(dir+"/a/b", 0o755))
	ok(os.Chdir(dir + "/a/b"))
	ok(os.Rename(dir+"/a", dir+"/moved"))
	equal(must(unix.Getwd()), dir+"/moved/b")
	ok(unix.Mkfifo("../fifo", 0o600))
	fifo := must(os.OpenFile("../fifo", os.O_RDWR, 0))
	ok(os.WriteFile("../fifo", []byte("x"), 0))
	equal(must(fifo.Read(make([]byte, 2))), 1)
	ok(os.Chdir("/"))
	ok(unix.Syncfs(int(f.Fd())))

	// A name that renames replace is never missing, and never has a part.
	name := dir + "/replaced"
	replace := func() {
		ok(os.WriteFile(name+".new", []byte("whole"), 0o644))
		ok(os.Rename(name+".new", name))
	}
	replace()
	var both sync.WaitGroup
	both.Go(func() {
		for range 300 {
			replace()
		}
	})
	for range 600 {
		equal(string(must(os.ReadFile(name))), "whole")
		must(os.Stat(name))
	}
	both.Wait()
}

func diskFull(dir string) {
	free := statfs(dir).Bfree
	for range 2 {
		f := must(os.Create(dir + "/full"))
		var err error
		for err == nil {
			_, err = f.Write(make([]byte, 1<<20))
		}
		is(err, unix.ENOSPC)
		equal(statfs(dir).Bavail, 0)
		ok(f.Sync())
		ok(os.Remove(f.Name()))
		ok(f.Close())
		equal(statfs(dir).Bfree, free)
	}
}

// diskEnd writes to /data without a sync, and ends in some way while it goes on.
func diskEnd(how string) {
	ok(debug.SetCrashOutput(must(os.Create("/data/report")), debug.CrashOptions{}))
	_, m := mapNew("/data/mapped", 1<<30)
	for offset := 0; offset < len(m); offset += 16 << 20 {
		copy(m[offset:], how)
	}
	for worker := range 2 {
		go func() {
			for name := fmt.Sprint("/data/busy", worker); ; ok(os.Remove(name)) {
				ok(os.WriteFile(name, m[:10000], 0o644))
			}
		}()
	}
	time.Sleep(20 * time.Millisecond)
	ok(os.WriteFile("/data/written", []byte(how), 0o644))
	switch how {
	case "panic":
		panic("a bug")
	case "fatal":
		new(sync.Mutex).Unlock()
	case "memory":
		for {
			kept = append(kept, bytes.Repeat([]byte{1}, 4<<20))
		}
	}
}

// diskFailure needs a device that fails writes beyond the first few.
func diskFailure(dir string) {
	f := must(os.Create(dir + "/doomed"))
	var err error
	for err == nil {
		must(f.WriteString("data"))
		err = f.Sync()
	}
	is(err, unix.EIO)
	is(f.Sync(), unix.EIO)
	is(errorOf(f.WriteString("more")), unix.EROFS)
	fmt.Println("EIO")
}

// stream writes and reads /data/stream, of this many MiB.
func stream(size string) {
	f, n := must(os.Create("/data/stream")), must(strconv.Atoi(size))
	want, got := bytes.Repeat([]byte("stream, "), 1<<17), make([]byte, 1<<20)
	stamp := func(i int) []byte {
		for at := 0; at < len(want); at += 64 << 10 {
			copy(want[at:], fmt.Sprintf("%8d%8d", i, at))
		}
		return want
	}
	for i := range n {
		must(f.Write(stamp(i)))
	}
	ok(f.Sync())
	must(f.Seek(0, io.SeekStart))
	for i := range n {
		must(io.ReadFull(f, got))
		equal(bytes.Equal(got, stamp(i)), true)
	}
}

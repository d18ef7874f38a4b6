//go:build linux

package main

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"syscall"
)

// volume copies dir/large to dir/copy, and tries what 9P makes awkward.
func volume(dir string) {
	ok(os.WriteFile(dir+"/copy", must(os.ReadFile(dir+"/large")), 0o644))
	is(os.Rename(dir+"/copy", "/tmp/copy"), syscall.EXDEV)
	is(syscall.Rmdir(dir), syscall.EBUSY)

	deep := dir + strings.Repeat("/d", 18)
	ok(os.MkdirAll(deep, 0o755))
	ok(os.Chdir(deep))
	ok(os.Rename(dir+"/d", dir+"/e"))
	equal(must(syscall.Getwd()), dir+"/e"+strings.Repeat("/d", 17))
	ok(os.WriteFile("leaf", nil, 0o644))
	ok(os.Chdir("/"))

	// An open file must not be taken for the one that has its name now.
	old := must(os.Create(dir + "/replaced"))
	ok(os.WriteFile(dir+"/new", []byte("newer"), 0o644))
	ok(os.Rename(dir+"/new", old.Name()))
	must(old.WriteString("old"))
	equal(must(old.Seek(0, io.SeekEnd)), 3)
	is(old.Truncate(0), syscall.ESTALE)
	equal(string(must(os.ReadFile(old.Name()))), "newer")

	const writers, lines = 20, 5
	ok(os.Mkdir(dir+"/many", 0o755))
	var group sync.WaitGroup
	for writer := range writers {
		group.Go(func() {
			log := must(os.OpenFile(dir+"/log", os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o644))
			for line := range lines {
				must(log.WriteString("line\n"))
				ok(os.WriteFile(fmt.Sprint(dir, "/many/", strings.Repeat("n", 200), writer, line), nil, 0o644))
			}
			ok(log.Sync())
			ok(log.Close())
		})
	}
	group.Wait()
	equal(must(os.ReadFile(dir+"/log")), bytes.Repeat([]byte("line\n"), writers*lines))
	equal(len(must(os.ReadDir(dir+"/many"))), writers*lines)
	ok(must(os.Open(dir)).Sync())

	// Only the program's end will write this back.
	ok(os.WriteFile(dir+"/left", []byte("...."), 0o644))
	left := must(os.OpenFile(dir+"/left", os.O_RDWR, 0))
	copy(must(syscall.Mmap(int(left.Fd()), 0, 4, readWrite, syscall.MAP_SHARED)), "left")
}

// readOnly tries to change dir/file. The kernel passes each attempt to the host.
func readOnly(dir string) {
	name := dir + "/file"
	for _, err := range []error{
		os.WriteFile(name, nil, 0), os.WriteFile(dir+"/new", nil, 0o644), os.Truncate(name, 0), os.Chmod(name, 0),
		os.Remove(name), os.Rename(name, dir+"/new"), os.Mkdir(dir+"/new", 0o755), os.Symlink("file", dir+"/new"),
	} {
		is(err, syscall.EROFS)
	}
}

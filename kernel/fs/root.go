//go:build linux

package fs

import (
	"path"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// Settings for Root, which the kernel makes before the first use of a path.
var (
	// Capacity is the size of the in-memory file system, in bytes.
	Capacity int64 = 64 << 20
	// Executable is where /proc/self/exe points.
	Executable = "/program"
)

// Unpack adds the files of a cpio archive to a tree. It is nil unless the image
// has package unpack.
var Unpack func(t *Tree, archive []byte) error

// Hostname is the machine's name.
const Hostname = "yolk"

var root struct {
	tree atomic.Pointer[Tree]

	mu      sync.Mutex
	pending []func(*Tree)
}

// Root returns the machine's tree. It is built on first use, so that a program
// that opens no file does not pay for it.
func Root() *Tree {
	if t := root.tree.Load(); t != nil {
		return t
	}
	root.mu.Lock()
	defer root.mu.Unlock()
	if root.tree.Load() == nil {
		t := New(Capacity)
		t.addStandardFiles()
		for _, add := range root.pending {
			add(t)
		}
		root.pending = nil
		root.tree.Store(t)
	}
	return root.tree.Load()
}

// New returns an empty in-memory tree that holds up to capacity bytes.
func New(capacity int64) *Tree {
	t := &Tree{root: newStore(capacity)}
	t.Chdir(t.root)
	return t
}

// Provide puts a file in Root whose bytes come from content each time that it
// is opened, until the program writes to it. A file that is there already wins.
func Provide(name string, content func() []byte) {
	root.mu.Lock()
	defer root.mu.Unlock()
	if t := root.tree.Load(); t != nil {
		t.provide(name, content)
	} else {
		root.pending = append(root.pending, func(t *Tree) { t.provide(name, content) })
	}
}

func (t *Tree) provide(name string, content func() []byte) {
	dirName, base := path.Split(name)
	dir, _ := t.MakeAll(dirName)
	if dir, ok := dir.(*memDir); ok { // A volume or disk that is mounted there is left alone.
		if f, err := dir.Create(base, 0o644, unix.O_WRONLY); err == nil {
			f.(*memFile).generate = content
			f.Close()
		}
	}
}

// addStandardFiles adds what programs expect to find on Linux. It ignores errors:
// the only possible one is ENOSPC, which the program's own first write reports.
func (t *Tree) addStandardFiles() {
	add := func(name string, spec Spec) {
		dirName, base := path.Split(name)
		if dir, err := t.MakeAll(dirName); err == nil {
			dir.Make(base, spec)
		}
	}
	for _, name := range []string{"/tmp", "/var/tmp", "/dev/shm"} {
		add(name, Spec{Mode: unix.S_IFDIR | unix.S_ISVTX | 0o777})
	}
	add("/root", Spec{Mode: unix.S_IFDIR | 0o700})
	t.MakeAll("/run")
	t.MakeAll("/usr/bin")
	for _, d := range []struct {
		name  string
		minor uint32
	}{{"null", devNull}, {"zero", devZero}, {"full", devFull}, {"random", devRandom}, {"urandom", devURandom}} {
		add("/dev/"+d.name, Spec{Mode: unix.S_IFCHR | 0o666, Device: unix.Mkdev(memoryMajor, d.minor)})
	}
	add("/dev/tty", Spec{Mode: unix.S_IFCHR | 0o666, Device: unix.Mkdev(terminalMajor, 0)})
	for _, link := range [][2]string{
		{"/dev/fd", "/proc/self/fd"},
		{"/dev/stdin", "/proc/self/fd/0"},
		{"/dev/stdout", "/proc/self/fd/1"},
		{"/dev/stderr", "/proc/self/fd/2"},
		{"/var/run", "/run"},
		{"/proc/self/exe", Executable},
		{"/proc/1", "self"},
	} {
		add(link[0], Spec{Mode: unix.S_IFLNK | 0o777, Target: link[1]})
	}
	t.Mount("/proc/self/fd", newDescriptorDir(t))
	for _, f := range [][2]string{
		{"/etc/hosts", "127.0.0.1\tlocalhost\n::1\tlocalhost ip6-localhost ip6-loopback\n127.0.1.1\t" + Hostname + "\n"},
		{"/etc/hostname", Hostname + "\n"},
		{"/etc/nsswitch.conf", "hosts: files dns\n"},
		{"/etc/passwd", "root:x:0:0:root:/root:/sbin/nologin\nnobody:x:65534:65534:nobody:/:/sbin/nologin\n"},
		{"/etc/group", "root:x:0:\nnogroup:x:65534:\n"},
		{"/proc/sys/kernel/hostname", Hostname + "\n"},
	} {
		dirName, base := path.Split(f[0])
		if dir, err := t.MakeAll(dirName); err == nil {
			if content, err := dir.Create(base, 0o644, unix.O_WRONLY); err == nil {
				Lend(content, []byte(f[1]))
				content.Close()
			}
		}
	}
}

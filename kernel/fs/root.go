//go:build linux

package fs

import (
	"cmp"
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
	// GivenName is the host name of the boot options, which overrides a lease's.
	GivenName string
)

// Unpack adds the files of a cpio archive to a tree. It is nil unless the image
// has package unpack.
var Unpack func(t *Tree, archive []byte) error

// A PendingMount is a volume or a disk that is ready to be mounted on Dir.
type PendingMount struct {
	What  string // for messages
	Dir   string
	Mount func(*Tree) error
}

// FindVolumes returns the volumes that boot options ask for. It is nil unless the
// image has package volume.
var FindVolumes func(options []string) ([]PendingMount, error)

// LeasedName returns the name that the network gave the machine, or "". With wait
// it first waits for the lease. Package net sets it in its init.
var LeasedName = func(wait bool) string { return "" }

// Hostname returns the machine's name.
func Hostname(wait bool) string {
	if GivenName != "" {
		return GivenName
	}
	return cmp.Or(LeasedName(wait), "yolk")
}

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
	t := &Tree{root: newStore(capacity, unix.TMPFS_MAGIC)}
	t.Chdir(t.root)
	return t
}

// withRoot calls add with Root, now if that is built and else once it is.
func withRoot(add func(*Tree)) {
	root.mu.Lock()
	defer root.mu.Unlock()
	if t := root.tree.Load(); t != nil {
		add(t)
	} else {
		root.pending = append(root.pending, add)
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
	} {
		add(link[0], Spec{Mode: unix.S_IFLNK | 0o777, Target: link[1]})
	}

	const fixedCapacity = 1 << 20 // for what an archive puts there
	t.MountAs("/proc", newStore(fixedCapacity, unix.PROC_SUPER_MAGIC), MountInfo{Source: "proc", Type: "proc"})
	t.MountAs("/proc/1/fd", newDescriptorDir(t), MountInfo{})
	t.MountAs("/sys", newStore(fixedCapacity, unix.SYSFS_MAGIC), MountInfo{Source: "sysfs", Type: "sysfs"})
	t.MountAs("/sys/fs/cgroup", newStore(fixedCapacity, unix.CGROUP2_SUPER_MAGIC), MountInfo{Source: "cgroup2", Type: "cgroup2"})
	add("/proc/self", Spec{Mode: unix.S_IFLNK | 0o777, Target: "1"})
	add("/proc/1/exe", Spec{Mode: unix.S_IFLNK | 0o777, Target: Executable})

	hostname := func() []byte { return []byte(Hostname(true) + "\n") }
	t.provide("/proc/sys/kernel/hostname", hostname)
	t.provideAll("/etc", func(add func(Provided)) {
		add(Provided{Name: "hostname", Generate: hostname})
		add(Provided{Name: "hosts", Generate: func() []byte {
			return []byte("127.0.0.1\tlocalhost\n::1\tlocalhost ip6-localhost ip6-loopback\n127.0.1.1\t" + Hostname(false) + "\n")
		}})
		add(Provided{Name: "nsswitch.conf", Bytes: []byte("hosts: files dns\n")})
		add(Provided{Name: "passwd", Bytes: []byte("root:x:0:0:root:/root:/sbin/nologin\nnobody:x:65534:65534:nobody:/:/sbin/nologin\n")})
		add(Provided{Name: "group", Bytes: []byte("root:x:0:\nnogroup:x:65534:\n")})
		add(Provided{Name: "os-release", Bytes: []byte("NAME=Yolk\nID=yolk\nPRETTY_NAME=Yolk\n")})
	})
}

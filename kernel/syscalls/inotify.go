//go:build linux

package syscalls

import (
	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/fs"
	"golang.org/x/sys/unix"
)

// Calls that watch files.

func inotifyInit1(a *Args) (int, error) {
	if a.Int(0)&^(unix.IN_CLOEXEC|unix.IN_NONBLOCK) != 0 {
		return 0, unix.EINVAL
	}
	return file.Open(new(fs.Inotify), a.Int(0)|unix.O_RDONLY)
}

func (a *Args) inotify() (*fs.Inotify, error) {
	h, err := a.Handle(0)
	if err != nil {
		return nil, err
	}
	in, ok := h.File.(*fs.Inotify)
	if !ok {
		return nil, unix.EINVAL
	}
	return in, nil
}

func inotifyAddWatch(a *Args) (int, error) {
	const (
		conflicting = unix.IN_MASK_ADD | unix.IN_MASK_CREATE
		known       = unix.IN_ALL_EVENTS | unix.IN_UNMOUNT | unix.IN_Q_OVERFLOW | unix.IN_IGNORED | unix.IN_ISDIR |
			unix.IN_ONLYDIR | unix.IN_DONT_FOLLOW | unix.IN_EXCL_UNLINK | unix.IN_ONESHOT | conflicting
	)
	mask := uint32(a.Word[2])
	if mask == 0 || mask&^known != 0 || mask&conflicting == conflicting {
		return 0, unix.EINVAL
	}
	in, err := a.inotify()
	if err != nil {
		return 0, err
	}
	node, err := fs.Root().Find(fs.Path{Name: a.String(1)}, mask&unix.IN_DONT_FOLLOW == 0)
	if err != nil {
		return 0, err
	}
	if mask&unix.IN_ONLYDIR != 0 && node.Kind() != unix.S_IFDIR {
		return 0, unix.ENOTDIR
	}
	return in.Watch(node, mask)
}

func inotifyRmWatch(a *Args) (int, error) {
	in, err := a.inotify()
	if err != nil {
		return 0, err
	}
	return 0, in.Unwatch(a.Int(1))
}

//go:build linux

package syscalls

import (
	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/fs"
	"golang.org/x/sys/unix"
)

// Calls that open, make, move and remove names.

// path returns the path that a directory's descriptor and a string give.
func (a *Args) path(i int) (fs.Path, error) { return pathFrom(a.Int(i), a.String(i+1)) }

func pathFrom(fd int, name string) (fs.Path, error) {
	if fd == unix.AT_FDCWD || name == "" || name[0] == '/' {
		return fs.Path{Name: name}, nil
	}
	h, err := file.Get(fd)
	if err != nil {
		return fs.Path{}, err
	}
	dir, ok := fs.Behind(h).Node.(fs.Dir)
	if !ok {
		return fs.Path{}, unix.ENOTDIR
	}
	return fs.Path{From: dir, Name: name}, nil
}

// lookupFlags are the AT_ flags that found heeds.
const lookupFlags = unix.AT_SYMLINK_NOFOLLOW | unix.AT_EMPTY_PATH

// found returns the node that a directory's descriptor and a string give.
func (a *Args) found(i, flags int) (fs.Found, error) {
	if flags&^lookupFlags != 0 {
		return fs.Found{}, unix.EINVAL
	}
	fd, name := a.Int(i), a.String(i+1)
	if name == "" && flags&unix.AT_EMPTY_PATH != 0 {
		if fd == unix.AT_FDCWD {
			return fs.Found{Node: fs.Root().WorkingDir()}, nil
		}
		return behind(file.Get(fd))
	}
	path, err := pathFrom(fd, name)
	if err != nil {
		return fs.Found{}, err
	}
	return fs.Root().Resolve(path, flags&unix.AT_SYMLINK_NOFOLLOW == 0)
}

// node is found for the node alone.
func (a *Args) node(i, flags int) (fs.Node, error) {
	found, err := a.found(i, flags)
	return found.Node, err
}

// named returns the node that a string gives by itself.
func (a *Args) named(i int) (fs.Found, error) {
	return fs.Root().Resolve(fs.Path{Name: a.String(i)}, true)
}

func behind(h *file.Handle, err error) (fs.Found, error) {
	if err != nil {
		return fs.Found{}, err
	}
	return fs.Behind(h), nil
}

func openat(a *Args) (int, error) {
	path, err := a.path(0)
	if err != nil {
		return 0, err
	}
	if a.Int(2)&(unix.O_CREAT|unix.O_TRUNC) != 0 && file.Full() {
		return 0, unix.EMFILE // before the file is changed
	}
	h, err := fs.Root().Open(path, a.Int(2), uint32(a.Int(3)))
	if err != nil {
		return 0, err
	}
	return file.Install(h, 0, a.Int(2)&unix.O_CLOEXEC != 0)
}

// makeAt makes a node at the path that starts with argument i.
func makeAt(a *Args, i int, spec fs.Spec) (int, error) {
	path, err := a.path(i)
	if err != nil {
		return 0, err
	}
	return 0, fs.Root().Make(path, spec)
}

func mkdirat(a *Args) (int, error) {
	return makeAt(a, 0, fs.Spec{Mode: unix.S_IFDIR | uint32(a.Int(2))&(unix.S_ISVTX|0o777)})
}

func mknodat(a *Args) (int, error) {
	spec := fs.Spec{Mode: uint32(uint16(a.Int(2)))}
	switch spec.Mode & unix.S_IFMT {
	case 0:
		spec.Mode |= unix.S_IFREG
	case unix.S_IFREG, unix.S_IFIFO, unix.S_IFSOCK:
	case unix.S_IFCHR, unix.S_IFBLK:
		spec.Device = uint64(uint32(a.Int(3)))
	case unix.S_IFDIR:
		return 0, unix.EPERM
	default:
		return 0, unix.EINVAL
	}
	return makeAt(a, 0, spec)
}

func symlinkat(a *Args) (int, error) {
	target := a.String(0)
	switch len(target) {
	case 0:
		return 0, unix.ENOENT
	case unix.PathMax:
		return 0, unix.ENAMETOOLONG
	}
	return makeAt(a, 1, fs.Spec{Mode: unix.S_IFLNK | 0o777, Target: target})
}

func readlinkat(a *Args) (int, error) {
	if a.Int(3) <= 0 {
		return 0, unix.EINVAL
	}
	node, err := a.node(0, lookupFlags)
	if err != nil {
		return 0, err
	}
	if node.Kind() != unix.S_IFLNK {
		if a.String(1) == "" {
			return 0, unix.ENOENT
		}
		return 0, unix.EINVAL
	}
	target, err := node.(fs.Symlink).Target()
	return copy(Slice[byte](a, 2, a.Int(3)), target), err
}

func linkat(a *Args) (int, error) {
	flags := a.Int(4)
	if flags&^(unix.AT_SYMLINK_FOLLOW|unix.AT_EMPTY_PATH) != 0 {
		return 0, unix.EINVAL
	}
	if flags&unix.AT_SYMLINK_FOLLOW == 0 {
		flags |= unix.AT_SYMLINK_NOFOLLOW
	}
	node, err := a.node(0, flags&lookupFlags)
	if err != nil {
		return 0, err
	}
	path, err := a.path(2)
	if err != nil {
		return 0, err
	}
	return 0, fs.Root().Link(node, path)
}

func unlinkat(a *Args) (int, error) {
	path, err := a.path(0)
	switch {
	case a.Int(2)&^unix.AT_REMOVEDIR != 0:
		return 0, unix.EINVAL
	case err != nil:
		return 0, err
	case a.Int(2) == unix.AT_REMOVEDIR:
		return 0, fs.Root().RemoveDir(path)
	}
	return 0, fs.Root().Unlink(path)
}

func renameat(a *Args) (int, error)  { return renameWith(a, 0) }
func renameat2(a *Args) (int, error) { return renameWith(a, a.Int(4)) }

func renameWith(a *Args, flags int) (int, error) {
	from, err := a.path(0)
	if err != nil {
		return 0, err
	}
	to, err := a.path(2)
	if err != nil {
		return 0, err
	}
	return 0, fs.Root().Rename(from, to, flags)
}

func chdir(a *Args) (int, error)  { return enter(a.named(0)) }
func fchdir(a *Args) (int, error) { return enter(behind(file.Get(a.Int(0)))) }

func enter(dir fs.Found, err error) (int, error) {
	if err != nil {
		return 0, err
	}
	return 0, fs.Root().Chdir(dir.Node)
}

func getcwd(a *Args) (int, error) {
	path, err := fs.Root().PathOf(fs.Root().WorkingDir())
	switch {
	case err != nil:
		return 0, err
	case len(path) >= unix.PathMax:
		return 0, unix.ENAMETOOLONG
	case uintptr(len(path)) >= a.Word[1]:
		return 0, unix.ERANGE
	}
	return copy(a.Bytes(0), path+"\x00"), nil
}

//go:build linux

package syscalls

import (
	"time"

	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/fs"
	"golang.org/x/sys/unix"
)

// Calls that read and change what is known of a file.

func fstat(a *Args) (int, error) {
	h, err := file.Get(a.Int(0))
	if err != nil {
		return 0, err
	}
	st, err := h.File.Stat()
	if err == nil {
		*Pointer[unix.Stat_t](a, 1) = st
	}
	return 0, err
}

// statAt describes the file at the path that the first two arguments give.
func statAt(a *Args, flags int) (unix.Stat_t, error) {
	node, err := a.node(0, flags&^unix.AT_NO_AUTOMOUNT)
	if err != nil {
		return unix.Stat_t{}, err
	}
	return node.Stat()
}

func fstatat(a *Args) (int, error) {
	st, err := statAt(a, a.Int(3))
	if err == nil {
		*Pointer[unix.Stat_t](a, 2) = st
	}
	return 0, err
}

func statx(a *Args) (int, error) {
	st, err := statAt(a, a.Int(2)&^(unix.AT_STATX_FORCE_SYNC|unix.AT_STATX_DONT_SYNC))
	if err != nil {
		return 0, err
	}
	stamp := func(t unix.Timespec) unix.StatxTimestamp {
		return unix.StatxTimestamp{Sec: t.Sec, Nsec: uint32(t.Nsec)}
	}
	*Pointer[unix.Statx_t](a, 4) = unix.Statx_t{
		Mask: unix.STATX_BASIC_STATS, Mode: uint16(st.Mode), Ino: st.Ino, Nlink: uint32(st.Nlink),
		Uid: st.Uid, Gid: st.Gid, Size: uint64(st.Size), Blocks: uint64(st.Blocks), Blksize: uint32(st.Blksize),
		Atime: stamp(st.Atim), Mtime: stamp(st.Mtim), Ctime: stamp(st.Ctim),
		Dev_major: unix.Major(st.Dev), Dev_minor: unix.Minor(st.Dev),
		Rdev_major: unix.Major(st.Rdev), Rdev_minor: unix.Minor(st.Rdev),
	}
	return 0, nil
}

func statfs(a *Args) (int, error) {
	found, err := a.named(0)
	return putStatFS(a, found.Node, err)
}

func fstatfs(a *Args) (int, error) {
	found, err := behind(file.Get(a.Int(0)))
	return putStatFS(a, found.Node, err)
}

func putStatFS(a *Args, node fs.Node, err error) (int, error) {
	if err != nil {
		return 0, err
	}
	st, err := node.StatFS()
	if err == nil {
		*Pointer[unix.Statfs_t](a, 1) = st
	}
	return 0, err
}

func faccessat(a *Args) (int, error)  { return checkAccess(a, 0) }
func faccessat2(a *Args) (int, error) { return checkAccess(a, a.Int(3)&^unix.AT_EACCESS) }

// checkAccess answers for root, who may do all but run what nobody may run and
// write what is read-only.
func checkAccess(a *Args, flags int) (int, error) {
	wanted := a.Int(2)
	if wanted&^(unix.R_OK|unix.W_OK|unix.X_OK) != 0 {
		return 0, unix.EINVAL
	}
	node, err := a.node(0, flags)
	if err != nil {
		return 0, err
	}
	if wanted&unix.X_OK != 0 && node.Kind() != unix.S_IFDIR {
		if st, err := node.Stat(); err != nil {
			return 0, err
		} else if st.Mode&0o111 == 0 {
			return 0, unix.EACCES
		}
	}
	if wanted&unix.W_OK != 0 {
		if st, err := node.StatFS(); err != nil || st.Flags&unix.ST_RDONLY == 0 {
			return 0, err
		}
		return 0, unix.EROFS
	}
	return 0, nil
}

// changeAt changes the file at the path that the first two arguments give.
func changeAt(a *Args, flags int, c fs.Change) (int, error) {
	found, err := a.found(0, flags)
	if err != nil {
		return 0, err
	}
	if c.Set&fs.SetMode != 0 && found.Node.Kind() == unix.S_IFLNK {
		return 0, unix.EOPNOTSUPP
	}
	return 0, found.Change(c)
}

// changeOpen changes the file whose descriptor is the first argument.
func changeOpen(a *Args, c fs.Change) (int, error) {
	found, err := behind(a.Handle(0))
	if err != nil {
		return 0, err
	}
	return 0, found.Change(c)
}

func fchmod(a *Args) (int, error)    { return changeOpen(a, a.mode(1)) }
func fchmodat(a *Args) (int, error)  { return changeAt(a, 0, a.mode(2)) }
func fchmodat2(a *Args) (int, error) { return changeAt(a, a.Int(3), a.mode(2)) }
func fchown(a *Args) (int, error)    { return changeOpen(a, a.owner(1)) }
func fchownat(a *Args) (int, error)  { return changeAt(a, a.Int(4), a.owner(2)) }

func (a *Args) mode(i int) fs.Change {
	return fs.Change{Set: fs.SetMode, Mode: uint32(a.Int(i)) & 0o7777}
}

// owner decodes a user and a group, of which -1 means no change.
func (a *Args) owner(i int) fs.Change {
	c := fs.Change{Set: fs.Chown, UID: uint32(a.Int(i)), GID: uint32(a.Int(i + 1))}
	if a.Int(i) != -1 {
		c.Set |= fs.SetUID
	}
	if a.Int(i+1) != -1 {
		c.Set |= fs.SetGID
	}
	return c
}

func truncate(a *Args) (int, error) {
	if a.Long(1) < 0 {
		return 0, unix.EINVAL
	}
	found, err := a.named(0)
	if err != nil {
		return 0, err
	}
	return 0, found.Change(fs.Change{Set: fs.SetSize, Size: int64(a.Long(1))})
}

var bothNow = [2]unix.Timespec{{Nsec: unix.UTIME_NOW}, {Nsec: unix.UTIME_NOW}}

func utimensat(a *Args) (int, error) {
	if a.Null(2) {
		return setTimes(a, bothNow, a.Int(3))
	}
	return setTimes(a, *Pointer[[2]unix.Timespec](a, 2), a.Int(3))
}

// setTimes sets the times of last access and change of the file that the first
// two arguments give. With no path, that is the descriptor's.
func setTimes(a *Args, times [2]unix.Timespec, flags int) (int, error) {
	var c fs.Change
	now := time.Now()
	for i, attribute := range [...]fs.Attributes{fs.SetAtime, fs.SetMtime} {
		switch nsec := times[i].Nsec; {
		case nsec == unix.UTIME_OMIT:
			continue
		case nsec == unix.UTIME_NOW:
			times[i] = unix.NsecToTimespec(now.UnixNano())
		case nsec < 0 || nsec >= int64(time.Second):
			return 0, unix.EINVAL
		}
		c.Set |= attribute
	}
	switch c.Atime, c.Mtime = times[0], times[1]; {
	case c.Set == 0:
		return 0, nil
	case a.Null(1) && a.Int(0) != unix.AT_FDCWD:
		return changeOpen(a, c)
	}
	return changeAt(a, flags, c)
}

//go:build linux

package disk

import (
	"time"

	"github.com/yolk-go/yolk/internal/ext4"
	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/fs"
	"golang.org/x/sys/unix"
)

// A node is a file on a disk. It holds nothing, so the file may be deleted under it.
type node struct {
	disk *Disk
	ref  ext4.Ref
}

func (n node) base() node { return n }

func timespec(t time.Time) unix.Timespec {
	return unix.Timespec{Sec: t.Unix(), Nsec: int64(t.Nanosecond())}
}

func (d *Disk) describe(s ext4.Stat) unix.Stat_t {
	st := unix.Stat_t{
		Dev: d.number, Ino: uint64(s.Number), Mode: s.Mode, Uid: s.UID, Gid: s.GID, Rdev: unix.Mkdev(s.Major, s.Minor),
		Size: s.Size, Blocks: s.Sectors, Atim: timespec(s.Atime), Mtim: timespec(s.Mtime), Ctim: timespec(s.Ctime),
	}
	fs.Assign(&st.Nlink, uint64(s.Links))
	fs.Assign(&st.Blksize, uint64(d.BlockSize()))
	return st
}

func (n node) Stat() (unix.Stat_t, error) {
	s, err := n.disk.Stat(n.ref)
	return n.disk.describe(s), errno(err)
}

func (n node) StatFS() (unix.Statfs_t, error) {
	const flagsValid = 0x20
	u := n.disk.Usage()
	st := unix.Statfs_t{
		Type: unix.EXT4_SUPER_MAGIC, Bsize: int64(u.BlockSize), Frsize: int64(u.BlockSize), Namelen: ext4.MaxName,
		Blocks: u.Blocks, Bfree: u.FreeBlocks, Bavail: u.AvailableBlocks, Files: u.Inodes, Ffree: u.FreeInodes,
		Flags: flagsValid | unix.ST_NOATIME,
	}
	if n.disk.ReadOnly() != "" {
		st.Flags |= unix.ST_RDONLY
	}
	return st, nil
}

// Change is for all but a regular file's size.
func (n node) Change(c fs.Change) error {
	if c.Set&fs.SetSize != 0 {
		return unix.EINVAL
	}
	change := ext4.Change{Chown: c.Set&fs.Chown != 0}
	if c.Set&fs.SetMode != 0 {
		change.Mode = &c.Mode
	}
	if c.Set&fs.SetUID != 0 {
		change.UID = &c.UID
	}
	if c.Set&fs.SetGID != 0 {
		change.GID = &c.GID
	}
	if c.Set&fs.SetAtime != 0 {
		change.Atime = new(time.Unix(c.Atime.Unix()))
	}
	if c.Set&fs.SetMtime != 0 {
		change.Mtime = new(time.Unix(c.Mtime.Unix()))
	}
	return errno(n.disk.Change(n.ref, change))
}

// A found is a file other than a directory, as a lookup found it. A rename may
// replace it before it is used, and must not make its name seem missing. So it
// falls back on what the lookup saw, or on what has the name now.
type found struct {
	node
	seen   ext4.Stat
	parent ext4.Ref
	name   string
}

func (f *found) Kind() uint32 { return f.seen.Mode & unix.S_IFMT }

func (f *found) Stat() (unix.Stat_t, error) {
	st, err := f.node.Stat()
	if err == unix.ENOENT {
		st, err = f.disk.describe(f.seen), nil
		st.Nlink = 0
	}
	return st, err
}

func (f *found) use(do func(node) error) error {
	for n := f.node; ; {
		if err := do(n); err != unix.ENOENT {
			return err
		}
		now, err := f.disk.Lookup(f.parent, f.name)
		if err != nil || now.Ref == n.ref || now.Mode&unix.S_IFMT != f.Kind() {
			return unix.ENOENT
		}
		n.ref = now.Ref
	}
}

func (f *found) Change(c fs.Change) error {
	return f.use(func(n node) error { return n.Change(c) })
}

type symlink struct{ found }

func (l *symlink) Target() (target string, err error) {
	err = l.use(func(n node) error {
		target, err = n.disk.Target(n.ref)
		return errno(err)
	})
	return target, err
}

type regular struct{ found }

func (r *regular) Open(flags int) (c fs.Content, err error) {
	err = r.use(func(n node) error {
		c, err = n.open(flags)
		return err
	})
	return c, err
}

func (r *regular) Change(change fs.Change) error {
	if change.Set&fs.SetSize == 0 {
		return r.found.Change(change)
	}
	c, err := r.Open(unix.O_WRONLY)
	if err != nil {
		return err
	}
	defer c.Close()
	return c.Change(change)
}

// A special is a FIFO, a socket or a device.
type special struct{ found }

// An endpoint is what a FIFO or a socket stands for while the machine runs.
type endpoint struct {
	pipe   *file.Pipe
	socket any
}

func (s *special) endpoint() *endpoint {
	d := s.disk
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.specials[s.ref] == nil {
		d.specials[s.ref] = &endpoint{pipe: file.NewPipe()}
	}
	return d.specials[s.ref]
}

func (s *special) Pipe() *file.Pipe { return s.endpoint().pipe }
func (s *special) Endpoint() any    { return s.endpoint().socket }

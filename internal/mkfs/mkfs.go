// Package mkfs makes disk files on the host, with the ext4 code that guests use.
package mkfs

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/yolk-go/yolk/internal/ext4"
)

// DefaultSize is the size of a disk for which none is given.
const DefaultSize = 1 << 30

// A Spec describes a disk to be made.
type Spec struct {
	Size  int64 // 0 keeps the size of a file that is large enough
	Label string
	From  string // a directory to copy, if any
	Force bool   // overwrite a file that is not blank
}

// Make makes a file system in a file or on a block device. A file is made beside
// its place and then moved there, so a failure leaves the old one as it was.
func Make(ctx context.Context, name string, spec Spec) error {
	if err := spec.Check(); err != nil {
		return err
	}
	old, err := os.OpenFile(name, os.O_RDWR|syscall.O_NONBLOCK, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return spec.replace(ctx, name, nil)
	} else if err != nil {
		return err
	}
	defer old.Close()
	info, err := old.Stat()
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() && info.Mode().Type() != fs.ModeDevice {
		return fmt.Errorf("%s is neither a file nor a block device", name)
	}
	size, err := old.Seek(0, io.SeekEnd)
	if err != nil {
		return err
	}
	if err := spec.mayOverwrite(device{old, size}); err != nil {
		return fmt.Errorf("%s %w", name, err)
	}
	if info.Mode().IsRegular() {
		if spec.Size == 0 && size >= ext4.MinSize {
			spec.Size = size
		}
		if name, err = filepath.EvalSymlinks(name); err != nil {
			return err
		}
		return spec.replace(ctx, name, info)
	}
	if spec.Size != 0 && spec.Size != size {
		return fmt.Errorf("%s is a device, whose size cannot be set", name)
	}
	// On Linux, O_EXCL fails for a device that is mounted.
	sole, err := os.OpenFile(name, os.O_RDWR|os.O_EXCL, 0)
	if err != nil {
		return err
	}
	defer sole.Close()
	return spec.fill(ctx, device{sole, size})
}

// Check returns what is wrong with the spec.
func (s Spec) Check() error {
	if s.Size != 0 && s.Size < ext4.MinSize {
		return errors.New("the size is too small: use 8M or more")
	}
	if s.From != "" {
		if info, err := os.Stat(s.From); err != nil {
			return err
		} else if !info.IsDir() {
			return fmt.Errorf("%s is not a directory", s.From)
		}
	}
	return ext4.CheckLabel(s.Label)
}

func (s Spec) mayOverwrite(d device) error {
	// QEMU holds locks on a disk that it has open.
	lock := syscall.Flock_t{Type: syscall.F_WRLCK}
	if err := syscall.FcntlFlock(d.Fd(), syscall.F_SETLK, &lock); err == syscall.EAGAIN || err == syscall.EACCES {
		return errors.New("is in use: stop the machine that has it")
	}
	if s.Force {
		return nil
	}
	if _, err := ext4.Identify(d); err == nil {
		return errors.New("already has a file system: use -force to erase it")
	}
	blank, err := ext4.IsBlank(d)
	if err == nil && !blank {
		err = errors.New("is not blank: use -force to erase it")
	}
	return err
}

// replace makes a new file at name. old describes the one that is there, if any.
func (s Spec) replace(ctx context.Context, name string, old fs.FileInfo) error {
	f, err := os.OpenFile(filepath.Join(filepath.Dir(name), ".yolk-mkfs-"+rand.Text()), os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return fmt.Errorf("cannot create %s: %w", name, errors.Unwrap(err))
	}
	defer os.Remove(f.Name())
	defer f.Close()
	d := device{f, cmp.Or(s.Size, DefaultSize)}
	if err := f.Truncate(d.size); err != nil {
		return fmt.Errorf("cannot give %s %d bytes: %w", name, d.size, errors.Unwrap(err))
	}
	if old != nil {
		if err := f.Chmod(old.Mode()); err != nil {
			return err
		}
	}
	if err := s.fill(ctx, d, old); err != nil {
		return fmt.Errorf("cannot make %s: %w", name, err)
	}
	// A link fails if the name was taken meanwhile, but not every host has links.
	if old == nil {
		if err := os.Link(f.Name(), name); err == nil {
			return nil
		} else if errors.Is(err, fs.ErrExist) {
			return fmt.Errorf("cannot create %s: %w", name, errors.Unwrap(err))
		}
	}
	return os.Rename(f.Name(), name)
}

// fill formats a device and copies From to it, but for itself and the files in skip.
func (s Spec) fill(ctx context.Context, d device, skip ...fs.FileInfo) error {
	var random [ext4.RandomSize]byte
	rand.Read(random[:])
	if err := ext4.Format(d, s.Label, random); err != nil {
		return err
	}
	if s.From != "" {
		self, err := d.Stat()
		if err != nil {
			return err
		}
		if err := copyTree(ctx, d, s.From, append(skip, self)); err != nil {
			return err
		}
	}
	return cmp.Or(context.Cause(ctx), d.Sync())
}

// A device is an ext4.Device in a file. Nothing uses it before it is complete, so
// one sync at the end stands for all flushes.
type device struct {
	*os.File
	size int64
}

func (d device) Size() int64                         { return d.size }
func (d device) Flush() error                        { return nil }
func (d device) Discard(_, _ int64) error            { return nil }
func (d device) Read(segments []ext4.Segment) error  { return each(segments, d.ReadAt) }
func (d device) Write(segments []ext4.Segment) error { return each(segments, d.WriteAt) }

func each(segments []ext4.Segment, move func([]byte, int64) (int, error)) error {
	for _, s := range segments {
		if _, err := move(s.Data, s.Offset); err != nil {
			return err
		}
	}
	return nil
}

package mkfs

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/yolk-go/yolk/internal/ext4"
	"golang.org/x/sys/unix"
)

// A copier copies a directory of the host. It keeps permissions, times of
// modification, links and holes. All files belong to root.
type copier struct {
	ctx    context.Context
	to     *ext4.FS
	skip   []fs.FileInfo
	linked map[[2]uint64]ext4.Ref // by the host's device and inode
	buffer []byte
}

func copyTree(ctx context.Context, d device, dir string, skip []fs.FileInfo) error {
	to, err := ext4.Mount(d, ext4.Options{CacheSize: 32 << 20, WriteBehindSize: 4 << 20})
	if err != nil {
		return err
	}
	root, err := to.Root()
	if err != nil {
		return err
	}
	c := copier{ctx, to, skip, map[[2]uint64]ext4.Ref{}, make([]byte, 1<<20)}
	if err := c.copyEntries(dir, root); errors.Is(err, syscall.ENOSPC) && !errors.As(err, new(*ext4.DeviceError)) {
		return fmt.Errorf("%s does not fit: use a larger -size", dir)
	} else if err != nil {
		return err
	}
	return to.Unmount()
}

func (c *copier) copyEntries(dir string, to ext4.Ref) error {
	entries, err := os.ReadDir(dir)
	for i := 0; i < len(entries) && err == nil; i++ {
		err = c.copy(filepath.Join(dir, entries[i].Name()), to)
	}
	return err
}

func (c *copier) copy(name string, dir ext4.Ref) error {
	info, err := os.Lstat(name)
	if err != nil || slices.ContainsFunc(c.skip, func(other fs.FileInfo) bool { return os.SameFile(info, other) }) {
		return err
	}
	st := info.Sys().(*syscall.Stat_t)
	id := [2]uint64{uint64(st.Dev), st.Ino}
	if ref, ok := c.linked[id]; ok {
		return blame(name, c.to.Link(dir, info.Name(), ref))
	}
	spec := ext4.Spec{Mode: uint32(st.Mode), Major: unix.Major(uint64(st.Rdev)), Minor: unix.Minor(uint64(st.Rdev))}
	if info.Mode().Type() == fs.ModeSymlink {
		if spec.Target, err = os.Readlink(name); err != nil {
			return err
		}
	}
	ref, err := c.to.Make(dir, info.Name(), spec)
	if err == syscall.EEXIST && info.IsDir() { // lost+found
		var there ext4.Stat
		there, err = c.to.Lookup(dir, info.Name())
		ref = there.Ref
	}
	if err != nil {
		return blame(name, err)
	}
	if st.Nlink > 1 && !info.IsDir() {
		c.linked[id] = ref
	}
	if info.IsDir() {
		err = c.copyEntries(name, ref)
	} else if info.Mode().IsRegular() {
		err = c.copyData(name, ref)
	}
	if err != nil {
		return err
	}
	return blame(name, c.to.Change(ref, ext4.Change{Mtime: new(info.ModTime())}))
}

func blame(name string, err error) error {
	if err != nil {
		return fmt.Errorf("copying %s: %w", name, err)
	}
	return nil
}

func (c *copier) copyData(name string, ref ext4.Ref) error {
	from, err := os.Open(name)
	if err != nil {
		return err
	}
	defer from.Close()
	to, err := c.to.Open(ref)
	if err != nil {
		return err
	}
	defer to.Close()
	for offset := int64(0); c.ctx.Err() == nil; {
		if data, err := from.Seek(offset, unix.SEEK_DATA); err == nil {
			offset = data
		} else if errors.Is(err, syscall.ENXIO) { // The rest is a hole.
			offset, _ = from.Seek(0, io.SeekEnd)
		}
		n, err := from.ReadAt(c.buffer, offset)
		if err != nil && err != io.EOF {
			return err
		}
		if n == 0 {
			return blame(name, to.Truncate(offset))
		}
		if err := writeSparse(to, c.buffer[:n], offset); err != nil {
			return blame(name, err)
		}
		offset += int64(n)
	}
	return context.Cause(c.ctx)
}

// writeSparse writes the blocks of data that are not all zeros.
func writeSparse(to *ext4.File, data []byte, offset int64) error {
	const blockSize = 4096
	for block := range slices.Chunk(data, blockSize) {
		for done := 0; done < len(block) && bytes.Count(block, []byte{0}) < len(block); {
			n, _, err := to.WriteAt(block[done:], offset+int64(done))
			if err != nil {
				return err
			}
			done += n
		}
		offset += blockSize
	}
	return nil
}

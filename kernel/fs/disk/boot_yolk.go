//go:build yolk

package disk

import (
	"errors"
	"fmt"
	"io"
	"runtime/goos"
	"slices"
	"sync"

	"github.com/yolk-go/yolk/drivers/virtio"
	"github.com/yolk-go/yolk/internal/ext4"
	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/kernel/atexit"
	"github.com/yolk-go/yolk/kernel/devices"
	"github.com/yolk-go/yolk/kernel/entropy"
	"github.com/yolk-go/yolk/kernel/fs"
	"github.com/yolk-go/yolk/kernel/fs/iso"
)

func init() { fs.FindDisks = find }

// partitions starts every disk, once.
var partitions = sync.OnceValues(func() (all []*partition, err error) {
	for i, transport := range devices.Find(virtio.KindBlock) {
		b, err := virtio.OpenBlock(transport)
		if err != nil {
			return nil, fmt.Errorf("cannot start a disk: %w", err)
		}
		d := &drive{b, driveName(i), b.Serial, b.SectorSize, b.ReadOnly}
		all = append(all, d.partitions()...)
	}
	return all, nil
})

// A Part is a disk that has no partitions, or a partition.
type Part interface {
	io.ReaderAt
	Size() int64
}

// Parts returns all that the machine has.
func Parts() (parts []Part, err error) {
	all, err := partitions()
	for _, p := range all {
		parts = append(parts, p)
	}
	return parts, err
}

// find chooses a partition for every option before any is written.
func find(options []string, memory int64) (mounts []fs.PendingMount, err error) {
	all, err := partitions()
	if err != nil {
		return nil, err
	}
	for _, option := range options {
		r, err := parseRequest(option)
		if err != nil {
			return nil, fmt.Errorf("%s=%s: %w", wire.OptionDisk, option, err)
		}
		if slices.ContainsFunc(mounts, func(m fs.PendingMount) bool { return m.Dir == r.dir }) {
			return nil, fmt.Errorf("two disks are at %s: give each its own directory", r.dir)
		}
		p, blank, err := r.choose(all)
		if err != nil {
			return nil, fmt.Errorf("cannot mount the disk with %s=%s on %s: %w", r.key, r.value, r.dir, err)
		}
		mounts = append(mounts, fs.PendingMount{What: "the disk", Dir: r.dir, Mount: func(tree *fs.Tree) error {
			return r.mount(tree, p, blank, memory/int64(len(options)))
		}})
	}
	return mounts, nil
}

func (r request) mount(tree *fs.Tree, p *partition, blank bool, memory int64) error {
	if p.iso != nil && r.mode != "ro" {
		return errors.New("ISO 9660 is read-only: mount it with :ro")
	} else if p.iso != nil {
		return tree.MountAs(r.dir, iso.Root(p.iso, p), fs.MountInfo{Source: "/dev/" + p.name, Type: "iso9660"})
	}
	if blank {
		var label string
		if r.key == "label" {
			label = r.value
		}
		var random [ext4.RandomSize]byte
		if err := entropy.Read(random[:]); err != nil {
			return fmt.Errorf("formatting needs random bytes: %w", err)
		}
		if err := ext4.Format(p, label, random); err != nil {
			return err
		}
	}
	if p.drive.readOnly && r.mode != "ro" {
		return errors.New("the device is read-only: mount it with :ro")
	}
	say := func(text string) { goos.Write(2, []byte("yolk: the disk on "+r.dir+" "+text+"\n")) }
	d, err := Open(p, ext4.Options{
		ReadOnly: r.mode == "ro", SectorSize: p.drive.sectorSize,
		Stopped: func(err error) {
			if !p.polling {
				say("takes no more writes: " + err.Error())
			}
		},
	}, memory)
	if err != nil {
		return err
	}
	if d.ReadOnly() == "" {
		unmountAtExit(d, p, r.dir)
	} else if r.mode != "ro" {
		say("is read-only, because " + d.ReadOnly())
	}
	fs.Syncs = append(fs.Syncs, func() error { return syncError(nil, d.Sync()) })
	return tree.MountAs(r.dir, d.Root(), fs.MountInfo{Source: "/dev/" + p.name, Type: "ext4"})
}

// unmountAtExit leaves the disk clean however the program ends. A normal exit takes
// the same way as a crash, since other goroutines may be in the midst of anything.
func unmountAtExit(d *Disk, p *partition, dir string) {
	lost := []byte("yolk: cannot write the last changes to the disk on " + dir + "\n")
	halt := func() {
		goos.Write(2, lost)
		atexit.Abandon()
	}
	atexit.Register(func() {
		d.Sync() // Unmount reports a failure.
		d.Trim()
	})
	atexit.Final(func() {
		p.polling = true
		d.Rescue(halt)
	}, func() {
		if d.saveCrashReport(); d.Unmount() != nil {
			halt()
		}
	})
}

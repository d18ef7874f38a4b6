//go:build linux

package disk

import (
	"errors"
	"strconv"

	"github.com/yolk-go/yolk/internal/ext4"
	"github.com/yolk-go/yolk/internal/gpt"
	"github.com/yolk-go/yolk/internal/iso9660"
)

// A drive is a block device, as its driver shows it.
type drive struct {
	driver       driver
	name, serial string
	sectorSize   int
	readOnly     bool
}

// A driver is a Device that can still flush when no goroutine can run.
type driver interface {
	Device
	PollFlush() bool
}

// A partition is a part of a drive that may hold a file system, or all of it.
type partition struct {
	drive        *drive
	name         string
	offset, size int64

	identity ext4.Identity
	iso      *iso9660.FS // if it has that in place of ext4
	absent   error       // why it has no file system, if it has none
	usedBy   string      // the directory where it is mounted
	polling  bool        // the program has ended, and no goroutine can run
}

// partitions returns a drive's partitions, or the whole drive if it has no table.
func (d *drive) partitions() []*partition {
	whole := &partition{drive: d, name: d.name, size: d.driver.Size()}
	found := []*partition{whole}
	// ISO 9660 comes first, as a disc that can also be booted has a GPT as well.
	if whole.iso, _ = iso9660.Open(whole, whole.size); whole.iso != nil {
		if _, err := ext4.Identify(whole); err != nil {
			whole.identity.Label = whole.iso.Label
			return found
		}
		whole.iso = nil // it has been formatted since
	}
	table, err := gpt.Read(whole, whole.size, d.sectorSize)
	if err == nil && len(table) == 0 {
		err = errors.New("its GPT has no partitions")
	}
	if err == nil {
		found = nil
	} else if err != gpt.ErrNone {
		whole.absent = err
		return found
	}
	for _, p := range table {
		found = append(found, &partition{drive: d, name: d.name + strconv.Itoa(p.Number), offset: p.Offset, size: p.Size})
	}
	for _, p := range found {
		p.identity, p.absent = ext4.Identify(p)
	}
	return found
}

func (p *partition) Size() int64 { return p.size }

func (p *partition) ReadAt(b []byte, offset int64) (int, error) {
	return len(b), p.Read([]ext4.Segment{{Offset: offset, Data: b}})
}

var (
	errOutside = errors.New("a request is outside the partition")
	errPoll    = errors.New("the device has failed")
)

func (p *partition) has(offset, length int64) bool { return offset >= 0 && offset <= p.size-length }

func (p *partition) Read(segments []ext4.Segment) error  { return p.transfer(segments, false) }
func (p *partition) Write(segments []ext4.Segment) error { return p.transfer(segments, true) }

// transfer changes the segments' offsets, which their owner does not use again.
func (p *partition) transfer(segments []ext4.Segment, writes bool) error {
	for i, s := range segments {
		switch {
		case !p.has(s.Offset, int64(len(s.Data))):
			return errOutside
		case !p.polling:
			segments[i].Offset += p.offset
		case writes && !p.PollWrite(s.Data, s.Offset), !writes && !p.PollRead(s.Data, s.Offset):
			return errPoll
		}
	}
	switch {
	case p.polling:
		return nil
	case writes:
		return p.drive.driver.Write(segments)
	}
	return p.drive.driver.Read(segments)
}

func (p *partition) Flush() error {
	if !p.polling {
		return p.drive.driver.Flush()
	}
	if !p.drive.driver.PollFlush() {
		return errPoll
	}
	return nil
}

func (p *partition) Discard(offset, length int64) error {
	if p.polling || !p.has(offset, length) {
		return nil
	}
	return p.drive.driver.Discard(p.offset+offset, length)
}

func (p *partition) PollRead(b []byte, offset int64) bool {
	return p.has(offset, int64(len(b))) && p.drive.driver.PollRead(b, p.offset+offset)
}

func (p *partition) PollWrite(b []byte, offset int64) bool {
	return p.has(offset, int64(len(b))) && p.drive.driver.PollWrite(b, p.offset+offset)
}

// driveName returns Linux's name for a virtio disk: vda to vdz, and then vdaa.
func driveName(i int) string {
	const letters = 26
	if i < letters {
		return "vd" + string(rune('a'+i))
	}
	return driveName(i/letters-1) + string(rune('a'+i%letters))
}

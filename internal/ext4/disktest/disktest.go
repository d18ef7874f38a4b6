// Package disktest gives tests a disk in memory that can lose power, and the
// programs of e2fsprogs as judges.
package disktest

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/yolk-go/yolk/internal/ext4"
)

// Unit is how much of a write a power cut keeps or loses as a whole.
const Unit = 1024

// A Disk is a sparse ext4.Device.
type Disk struct {
	// Before is called before each request: "read", "write", "flush" or "discard".
	// If it returns an error, the request fails.
	Before func(request string) error
	// Record makes the disk keep a Log.
	Record bool
	Log    []Event

	mu    sync.Mutex
	size  int64
	units map[int64]*[Unit]byte // never changed in place, so that copies can share them
}

// An Event is a write to one unit, or with no Data a flush.
type Event struct {
	Offset int64
	Data   *[Unit]byte
}

// discarded is what a discard leaves. A device may leave anything.
var discarded = (*[Unit]byte)(bytes.Repeat([]byte{0xdc}, Unit))

// New returns a blank disk.
func New(size int64) *Disk { return &Disk{size: size, units: map[int64]*[Unit]byte{}} }

// Clone returns a disk with the same contents.
func (d *Disk) Clone() *Disk { return &Disk{size: d.size, units: maps.Clone(d.units)} }

// Equal reports whether a clone and its original are both as they were.
func (d *Disk) Equal(other *Disk) bool { return maps.Equal(d.units, other.units) }

// Resize changes the disk's size.
func (d *Disk) Resize(size int64) { d.size = size }

func (d *Disk) Size() int64 { return d.size }

func (d *Disk) request(name string, do func() error) error {
	if d.Before != nil {
		if err := d.Before(name); err != nil {
			return err
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return do()
}

func (d *Disk) Read(segments []ext4.Segment) error {
	return d.request("read", func() error {
		for _, s := range segments {
			if s.Offset < 0 || s.Offset+int64(len(s.Data)) > d.size {
				return errors.New("a read is outside the disk")
			}
			clear(s.Data)
			for done := 0; done < len(s.Data); {
				at := s.Offset + int64(done)
				if unit := d.units[at-at%Unit]; unit != nil {
					copy(s.Data[done:], unit[at%Unit:])
				}
				done += int(Unit - at%Unit)
			}
		}
		return nil
	})
}

func (d *Disk) Write(segments []ext4.Segment) error {
	return d.request("write", func() error {
		for _, s := range segments {
			if s.Offset < 0 || s.Offset+int64(len(s.Data)) > d.size || s.Offset%Unit != 0 || len(s.Data)%Unit != 0 {
				panic(fmt.Sprint("a write of ", len(s.Data), " bytes at ", s.Offset))
			}
			for done := 0; done < len(s.Data); done += Unit {
				d.Apply(Event{s.Offset + int64(done), new([Unit]byte(s.Data[done:]))})
			}
		}
		return nil
	})
}

func (d *Disk) Flush() error {
	return d.request("flush", func() error {
		d.Apply(Event{})
		return nil
	})
}

func (d *Disk) Discard(offset, length int64) error {
	return d.request("discard", func() error {
		for at := offset; at < offset+length; at += Unit {
			if d.units[at] != nil {
				d.Apply(Event{at, discarded})
			}
		}
		return nil
	})
}

func (d *Disk) PollRead(p []byte, offset int64) bool {
	return d.Read([]ext4.Segment{{Offset: offset, Data: p}}) == nil
}

func (d *Disk) PollWrite(p []byte, offset int64) bool {
	return d.Write([]ext4.Segment{{Offset: offset, Data: p}}) == nil
}

// Apply carries out an event.
func (d *Disk) Apply(e Event) {
	if e.Data != nil {
		d.units[e.Offset] = e.Data
	}
	if d.Record {
		d.Log = append(d.Log, e)
	}
}

// Patch changes bytes of the disk.
func (d *Disk) Patch(offset int64, change func(byte) byte) {
	unit := new([Unit]byte)
	if old := d.units[offset-offset%Unit]; old != nil {
		*unit = *old
	}
	unit[offset%Unit] = change(unit[offset%Unit])
	d.units[offset-offset%Unit] = unit
}

// Cuts yields what power cuts could leave of a disk that was like d before the
// events of a log: all up to a flush, and a random subset of the blocks written
// before the next. With each it yields the index of that next flush.
func (d *Disk) Cuts(log []Event, blockSize int64, random *rand.Rand) func(func(int, *Disk) bool) {
	return func(yield func(int, *Disk) bool) {
		durable := d.Clone()
		for start := 0; start < len(log); {
			end := start
			for end < len(log) && log[end].Data != nil {
				end++
			}
			cut, share, keep := durable.Clone(), []float64{0, 0.1, 0.5, 0.5, 0.9, 0.97, 1}[random.IntN(7)], false
			for i, e := range log[start:end] {
				if i == 0 || e.Offset%blockSize == 0 {
					keep = random.Float64() < share
				}
				if durable.Apply(e); keep {
					cut.Apply(e)
				}
			}
			if !yield(end, cut) {
				return
			}
			start = end + 1
		}
	}
}

// Load reads a disk from a file.
func Load(t testing.TB, name string) *Disk {
	t.Helper()
	const seekData, chunk = 3, 256 * Unit
	f, err := os.Open(name)
	Must(t, err)
	defer f.Close()
	info, err := f.Stat()
	Must(t, err)
	d, data := New(info.Size()), make([]byte, chunk)
	for at := int64(0); at < d.size; at += chunk {
		if next, err := f.Seek(at, seekData); errors.Is(err, syscall.ENXIO) {
			break
		} else if err == nil {
			at = next - next%Unit
		}
		n, _ := f.ReadAt(data, at)
		for i := 0; i+Unit <= n; i += Unit {
			if unit := [Unit]byte(data[i:]); unit != [Unit]byte{} {
				d.units[at+int64(i)] = new(unit)
			}
		}
	}
	return d
}

// Save writes the disk to a file.
func (d *Disk) Save(t testing.TB, name string) {
	t.Helper()
	os.Remove(name) // Truncating it would make the host write the new file back at once.
	f, err := os.Create(name)
	Must(t, err)
	defer f.Close()
	Must(t, f.Truncate(d.size))
	offsets := slices.Sorted(maps.Keys(d.units))
	var run []byte
	for i, at := range offsets {
		if run = append(run, d.units[at][:]...); i+1 == len(offsets) || offsets[i+1] != at+Unit {
			_, err := f.WriteAt(run, at+Unit-int64(len(run)))
			Must(t, err)
			run = run[:0]
		}
	}
}

// Must ends a test at an error.
func Must(t testing.TB, err error) {
	if err != nil {
		t.Helper()
		t.Fatal(err)
	}
}

// Try runs a program of e2fsprogs, and skips the test if there is none.
func Try(t testing.TB, tool string, args ...string) (string, error) {
	t.Helper()
	for _, dir := range []string{"", "/usr/sbin", "/sbin"} {
		if path, err := exec.LookPath(filepath.Join(dir, tool)); err == nil {
			output, err := exec.Command(path, args...).CombinedOutput()
			return string(output), err
		}
	}
	t.Skipf("%s is not installed", tool)
	return "", nil
}

// Run is Try for a program that must succeed.
func Run(t testing.TB, tool string, args ...string) string {
	t.Helper()
	output, err := Try(t, tool, args...)
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", tool, args, err, output)
	}
	return output
}

// Check returns what e2fsck finds in a file, without changing it.
func Check(t testing.TB, name string) error {
	t.Helper()
	const cleanLines = 7 // its version, five passes and a summary
	output, err := Try(t, "e2fsck", "-fn", "-E", "no_optimize_extents", name)
	if err != nil || strings.Count(output, "\n") != cleanLines {
		return fmt.Errorf("e2fsck: %v\n%.2000s", err, output)
	}
	return nil
}

// Replay has e2fsck replay a file's journal and delete its orphans, and no more.
func Replay(t testing.TB, name string) error {
	t.Helper()
	if output, err := Try(t, "e2fsck", "-y", "-E", "journal_only", name); err != nil {
		return fmt.Errorf("e2fsck -E journal_only: %v\n%.2000s", err, output)
	}
	return nil
}

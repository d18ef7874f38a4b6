package ext4_test

import (
	"fmt"
	"maps"
	"runtime"
	"slices"
	"testing"

	"github.com/yolk-go/yolk/internal/ext4"
	"github.com/yolk-go/yolk/internal/ext4/disktest"
)

// record runs a workload, and returns the disk as it was before.
func record(t *testing.T, layout string, seed uint64, steps int) (*workload, *disktest.Disk) {
	d := makeDisk(t, layouts[layout], 16<<20)
	before := d.Clone()
	d.Record = true
	w := newWorkload(t, d, seed)
	for range steps {
		w.step()
	}
	must(t, w.fs.Unmount())
	return w, before
}

// judge returns an error unless a disk has all that was acknowledged before an
// event of the log.
func (w *workload) judge(d *disktest.Disk, event int, options ext4.Options) error {
	first, last := 0, 0
	for ; last < len(w.history)-1 && w.history[last].events <= event; last++ {
		if w.history[last].synced {
			first = last
		}
	}
	fs, err := ext4.Mount(d, options)
	if err != nil {
		return err
	}
	tree, err := readTree(fs)
	if err == nil {
		err = w.explain(tree, first, last)
	}
	if err == nil {
		err = fs.Unmount()
	}
	return err
}

// judgeCut replays a cut's journal in each of three ways: in memory, on the disk,
// and with e2fsck.
func (w *workload) judgeCut(cut *disktest.Disk, event int, file string) error {
	cut.Save(w.t, file)
	if err := disktest.Replay(w.t, file); err != nil {
		return err
	}
	if err := disktest.Check(w.t, file); err != nil {
		return fmt.Errorf("after e2fsck's replay: %w", err)
	}
	if err := w.judge(disktest.Load(w.t, file), event, small); err != nil {
		return fmt.Errorf("after e2fsck's replay: %w", err)
	}
	untouched := cut.Clone()
	if err := w.judge(cut, event, ext4.Options{ReadOnly: true}); err != nil || !cut.Equal(untouched) {
		return fmt.Errorf("read-only: %v, or the disk was written", err)
	}
	if err := w.judge(cut, event, small); err != nil {
		return err
	}
	cut.Save(w.t, file)
	return disktest.Check(w.t, file)
}

// cutPower judges a cut at one of every stride flushes, on each layout in turn,
// until it has judged this many.
func cutPower(t *testing.T, cuts, stride int) {
	file, names := scratchFile(t), slices.Sorted(maps.Keys(layouts))
	for seed, flushes := uint64(0), 0; flushes < cuts*stride; seed++ {
		layout := names[seed%uint64(len(names))]
		w, before := record(t, layout, seed, 400)
		for event, cut := range before.Cuts(w.disk.Log, int64(w.fs.BlockSize()), w.random) {
			if flushes++; flushes%stride != 0 {
				continue
			}
			if err := w.judgeCut(cut, event, file); err != nil {
				t.Fatalf("%s, seed %d, cut before event %d: %v", layout, seed, event, err)
			}
		}
	}
}

func TestPowerCuts(t *testing.T) { cutPower(t, 100, 9) }

// TestPowerCutsCatchMissingFlush takes each flush of a commit out of the log.
func TestPowerCutsCatchMissingFlush(t *testing.T) {
	w, before := record(t, "4k", 1, 300)
	isCommit := func(e disktest.Event) bool {
		return e.Data != nil && string(e.Data[:8]) == "\xc0\x3b\x39\x98\x00\x00\x00\x02"
	}
	const commitUnits = 4096 / disktest.Unit
	for which, distance := range map[string]int{"before": -1, "after": commitUnits} {
		log := slices.Clone(w.disk.Log)
		for i, e := range log {
			if isCommit(e) && log[i+distance].Data == nil {
				log[i+distance] = disktest.Event{Offset: before.Size() - 4096, Data: new([disktest.Unit]byte)}
			}
		}
		var caught error
		for event, cut := range before.Cuts(log, 4096, w.random) {
			if caught = w.judge(cut, event, small); caught != nil {
				break
			}
		}
		if t.Logf("without the flush %s the commit block: %v", which, caught); caught == nil {
			t.Error("no cut showed it")
		}
	}
}

// TestPowerCutsWhileMounting cuts a replay, a growth and a format.
func TestPowerCutsWhileMounting(t *testing.T) {
	file := scratchFile(t)
	for _, layout := range []string{"1k", "yolk"} {
		d := makeDisk(t, layouts[layout], 16<<20)
		w := newWorkload(t, d, 2)
		for range 200 {
			w.step()
		}
		must(t, w.fs.Sync())
		w.history = []moment{{state: w.state}}
		d.Resize(300 << 20)
		before := d.Clone()
		d.Record = true
		fs, _ := mount(t, d, small)
		must(t, fs.Unmount())
		for event, cut := range before.Cuts(d.Log, int64(fs.BlockSize()), w.random) {
			if err := w.judgeCut(cut, event, file); err != nil {
				t.Fatalf("%s, cut before event %d: %v", layout, event, err)
			}
		}
	}
	d := disktest.New(200 << 20)
	d.Record = true
	must(t, ext4.Format(d, "", [36]byte{}))
	for _, cut := range disktest.New(d.Size()).Cuts(d.Log, 4096, seeded(1)) {
		if blank, _ := ext4.IsBlank(cut); !blank {
			fs, _ := mount(t, cut, small)
			finish(t, fs, cut)
		}
	}
}

// TestRescue stops a workload for good inside a request, as a crash would.
func TestRescue(t *testing.T) {
	file, blank := scratchFile(t), makeDisk(t, layouts["1k"], 16<<20)
	for seed := range uint64(20) {
		d := blank.Clone()
		w := newWorkload(t, d, seed)
		left, frozen := 1+w.random.IntN(400), make(chan bool)
		d.Before = func(string) error {
			if left--; left == 0 {
				close(frozen)
				select {}
			}
			return nil
		}
		go func() {
			for {
				w.step()
			}
		}()
		<-frozen
		w.fs.Rescue(func() { t.Fatal("Rescue gave up") })
		must(t, w.fs.Unmount())
		d.Save(t, file)
		must(t, disktest.Check(t, file))
		fs, _ := mount(t, d, small)
		tree, err := readTree(fs)
		must(t, err)
		must(t, w.explain(tree, len(w.history)-2, len(w.history)-1))
	}
}

// A flatDisk is a device that allocates nothing.
type flatDisk []byte

func (d flatDisk) Size() int64                       { return int64(len(d)) }
func (d flatDisk) Flush() error                      { return nil }
func (d flatDisk) Discard(int64, int64) error        { return nil }
func (d flatDisk) PollRead(p []byte, at int64) bool  { return copy(p, d[at:]) == len(p) }
func (d flatDisk) PollWrite(p []byte, at int64) bool { return copy(d[at:], p) == len(p) }

func (d flatDisk) Read(segments []ext4.Segment) error {
	for _, s := range segments {
		copy(s.Data, d[s.Offset:])
	}
	return nil
}

func (d flatDisk) Write(segments []ext4.Segment) error {
	for _, s := range segments {
		copy(d[s.Offset:], s.Data)
	}
	return nil
}

func TestRescueAllocatesNothing(t *testing.T) {
	const pages = 1000
	d := make(flatDisk, 32<<20)
	must(t, ext4.Format(d, "", [36]byte{}))
	fs, root := mount(t, d, ext4.Options{SpareSize: 8 << 20})
	page := noise(seeded(1), 4096)
	put(t, fs, root, "removed", page)
	_, err := fs.Remove(root, "removed", false)
	must(t, err)
	f := put(t, fs, root, "mapped", nil)
	must(t, f.Truncate(2*pages*4096))
	m, err := f.Map(d, true)
	must(t, err)
	written := put(t, fs, root, "written", page[:100])

	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	var before, after runtime.MemStats
	halt := func() { t.Fatal("Rescue gave up") }
	runtime.ReadMemStats(&before)
	fs.Rescue(halt)
	for i := range int64(pages) {
		m.PollWrite(page, 2*i*4096)
	}
	write(t, written, page[100:], ext4.AtEnd)
	err = fs.Unmount()
	runtime.ReadMemStats(&after)
	if must(t, err); after.Mallocs != before.Mallocs {
		t.Errorf("%d allocations", after.Mallocs-before.Mallocs)
	}
	fs, _ = mount(t, d, small)
	tree, err := readTree(fs)
	must(t, err)
	if want := slices.Repeat(append(page[:4096:4096], make([]byte, 4096)...), pages); !slices.Equal(tree["/mapped"].data, want) || !slices.Equal(tree["/written"].data, page) {
		t.Error("data was lost")
	}
}

package ext4_test

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/internal/ext4"
	"github.com/yolk-go/yolk/internal/ext4/disktest"
)

var must = disktest.Must

// small makes the cache and the write-behind slots overflow all the time.
var small = ext4.Options{SpareSize: 1 << 20}

// layouts are the options of mkfs.ext4 for the kinds of disk that are tested. The
// old ones are its defaults from before 2016.
var layouts = map[string]string{
	"1k":     "-b 1024 -g 2048",
	"2k-new": "-b 2048 -O metadata_csum_seed,orphan_file",
	"4k":     "-b 4096",
	"1k-old": "-b 1024 -I 128 -O ^metadata_csum,^64bit,uninit_bg",
	"4k-old": "-b 4096 -O ^metadata_csum,^64bit,uninit_bg",
	"yolk":   "",
}

// scratchFile returns a name for a disk image, in memory if the host can.
func scratchFile(t testing.TB) string {
	dir, err := os.MkdirTemp("/dev/shm", "ext4")
	if err != nil {
		return filepath.Join(t.TempDir(), "disk")
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	return filepath.Join(dir, "disk")
}

func makeFile(t testing.TB, options string, size int64) string {
	name := scratchFile(t)
	disktest.New(size).Save(t, name)
	disktest.Run(t, "mkfs.ext4", append(strings.Fields("-q -F "+options), name)...)
	return name
}

func makeDisk(t testing.TB, options string, size int64) *disktest.Disk {
	if options != "" {
		return disktest.Load(t, makeFile(t, options, size))
	}
	d := disktest.New(size)
	must(t, ext4.Format(d, "test", [36]byte{1, 2, 3, 20: 4, 33: 5}))
	return d
}

func mount(t testing.TB, d ext4.Device, options ext4.Options) (*ext4.FS, ext4.Ref) {
	t.Helper()
	fs, err := ext4.Mount(d, options)
	must(t, err)
	root, err := fs.Root()
	must(t, err)
	return fs, root
}

// finish unmounts a disk, has e2fsck check it, and returns it as a file.
func finish(t testing.TB, fs *ext4.FS, d *disktest.Disk) string {
	t.Helper()
	must(t, fs.Unmount())
	name := scratchFile(t)
	d.Save(t, name)
	must(t, disktest.Check(t, name))
	return name
}

func put(t testing.TB, fs *ext4.FS, dir ext4.Ref, name string, data []byte) *ext4.File {
	t.Helper()
	f, err := fs.Create(dir, name, 0o644)
	must(t, err)
	write(t, f, data, 0)
	return f
}

func write(t testing.TB, f *ext4.File, data []byte, offset int64) {
	if n, _, err := f.WriteAt(data, offset); n != len(data) {
		t.Helper()
		t.Fatalf("wrote %d of %d bytes: %v", n, len(data), err)
	}
}

func closeFile(t testing.TB, f *ext4.File) {
	_, err := f.Close()
	must(t, err)
}

func noise(random *rand.Rand, n int) []byte {
	data := make([]byte, n+8)
	for i := 0; i < n; i += 8 {
		v := random.Uint64() | 0x0101010101010101
		data[i], data[i+1], data[i+2], data[i+3] = byte(v), byte(v>>8), byte(v>>16), byte(v>>24)
		data[i+4], data[i+5], data[i+6], data[i+7] = byte(v>>32), byte(v>>40), byte(v>>48), byte(v>>56)
	}
	return data[:n]
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

// An item is a file as a test sees it. The data of a link is its target.
type item struct {
	kind uint32
	ref  ext4.Ref
	data []byte
}

// readTree returns every file below the root, by path.
func readTree(fs *ext4.FS) (map[string]item, error) { return readStarts(fs, 64<<20) }

// readStarts is readTree, but reads only the start of a long file.
func readStarts(fs *ext4.FS, mostBytes int64) (map[string]item, error) {
	const mostFiles = 1 << 16
	tree := map[string]item{}
	var walk func(prefix string, dir ext4.Ref) error
	walk = func(prefix string, dir ext4.Ref) error {
		var names []string
		if err := fs.List(dir, 2, func(e ext4.Entry) bool { names = append(names, e.Name); return true }); err != nil {
			return err
		}
		for _, name := range names {
			st, err := fs.Lookup(dir, name)
			if err != nil || len(tree) > mostFiles {
				return fmt.Errorf("%s/%s: %w", prefix, name, err)
			}
			it := item{kind: st.Mode & ext4.ModeKind, ref: st.Ref}
			switch it.kind {
			case ext4.ModeDir:
				err = walk(prefix+"/"+name, st.Ref)
			case ext4.ModeSymlink:
				var target string
				target, err = fs.Target(st.Ref)
				it.data = []byte(target)
			case ext4.ModeRegular:
				var f *ext4.File
				if f, err = fs.Open(st.Ref); err == nil {
					it.data = make([]byte, min(st.Size, mostBytes))
					_, err = f.ReadAt(it.data, 0)
					f.Close()
				}
			}
			if err != nil {
				return err
			}
			tree[prefix+"/"+name] = it
		}
		return nil
	}
	root, err := fs.Root()
	if err == nil {
		err = walk("", root)
	}
	delete(tree, "/lost+found")
	return tree, err
}

// A state is what a file system should hold. Its slices are never changed.
type state struct {
	names map[string]ext4.Ref
	files map[ext4.Ref]item
}

// A workload makes random changes, and keeps the state after each.
type workload struct {
	t      testing.TB
	fs     *ext4.FS
	disk   *disktest.Disk
	root   ext4.Ref
	random *rand.Rand
	state
	history []moment
	held    []*ext4.File // open, so that removing one makes an orphan
}

// A moment is the end of one change.
type moment struct {
	state
	events     int // the length of the disk's log
	synced     bool
	dataSynced ext4.Ref
}

func newWorkload(t testing.TB, d *disktest.Disk, seed uint64) *workload {
	w := &workload{t: t, disk: d, random: seeded(seed), state: state{map[string]ext4.Ref{}, map[ext4.Ref]item{}}}
	w.fs, w.root = mount(t, d, small)
	w.history = []moment{{state: w.state, synced: true}}
	return w
}

func (w *workload) pick(kind uint32) (name string, ok bool) {
	var names []string
	for name, ref := range w.names {
		if kind == 0 || w.files[ref].kind == kind {
			names = append(names, name)
		}
	}
	if len(names) == 0 {
		return "", false
	}
	slices.Sort(names)
	return names[w.random.IntN(len(names))], true
}

func (w *workload) split(name string) (ext4.Ref, string) {
	if dir := path.Dir(name); dir != "/" {
		return w.names[dir], path.Base(name)
	}
	return w.root, path.Base(name)
}

// newName is often long, so that directories soon need an index.
func (w *workload) newName() string {
	dir := ""
	if w.random.IntN(3) == 0 {
		dir, _ = w.pick(ext4.ModeDir)
	}
	return fmt.Sprint(dir, "/", strings.Repeat("é", w.random.IntN(120)), len(w.history))
}

func (w *workload) size() int {
	return w.random.IntN([]int{10, 1000, 5000, 5000, 30000, 30000, 100000}[w.random.IntN(7)]) + 1
}

// step makes one change. The new state is in the history before it starts.
func (w *workload) step() {
	w.state = state{maps.Clone(w.names), maps.Clone(w.files)}
	w.history = append(w.history, moment{state: w.state, events: 1 << 60})
	now := &w.history[len(w.history)-1]
	switch n := w.random.IntN(20); {
	case n < 2:
		must(w.t, w.fs.Sync())
		now.synced = true
	case n < 11:
		w.changeNames()
	default:
		w.changeData(now)
	}
	now.events = len(w.disk.Log)
}

func (w *workload) changeNames() {
	t, name := w.t, w.newName()
	dir, base := w.split(name)
	old, ok := w.pick(0)
	oldDir, oldBase := w.split(old)
	isDir := w.files[w.names[old]].kind == ext4.ModeDir
	below := slices.DeleteFunc(slices.Collect(maps.Keys(w.names)), func(s string) bool { return !strings.HasPrefix(s, old+"/") })
	switch n := w.random.IntN(12); {
	case n < 5 || !ok:
		spec := ext4.Spec{Mode: []uint32{ext4.ModeRegular, ext4.ModeRegular, ext4.ModeDir, ext4.ModeSymlink, ext4.ModeFIFO}[n%5] | 0o755}
		if spec.Mode&ext4.ModeKind == ext4.ModeSymlink {
			spec.Target = strings.Repeat("t", 1+w.random.IntN(100))
		}
		w.names[name] = ext4.Ref{} // until it is known
		w.files[ext4.Ref{}] = item{kind: spec.Mode & ext4.ModeKind, data: []byte(spec.Target)}
		ref, err := w.fs.Make(dir, base, spec)
		must(t, err)
		w.names[name], w.files[ref] = ref, w.files[ext4.Ref{}]
	case n < 6 && !isDir:
		w.names[name] = w.names[old]
		must(t, w.fs.Link(dir, base, w.names[old]))
	case n < 9 && len(below) == 0:
		delete(w.names, old)
		_, err := w.fs.Remove(oldDir, oldBase, isDir)
		must(t, err)
	case !strings.HasPrefix(name, old+"/"):
		if other, ok := w.pick(ext4.ModeRegular); n == 11 && ok && !isDir && w.names[other] != w.names[old] {
			name = other
			dir, base = w.split(name)
		}
		for _, s := range append(below, old) {
			w.names[name+s[len(old):]] = w.names[s]
			delete(w.names, s)
		}
		_, err := w.fs.Rename(oldDir, oldBase, dir, base, ext4.Replace)
		must(t, err)
	}
}

func (w *workload) changeData(now *moment) {
	name, ok := w.pick(ext4.ModeRegular)
	if !ok {
		return
	}
	t, ref := w.t, w.names[name]
	f, err := w.fs.Open(ref)
	must(t, err)
	it := w.files[ref]
	offset, length := w.random.IntN(len(it.data)+1), w.size()
	if w.random.IntN(2) == 0 {
		offset = len(it.data) + w.random.IntN(2)*w.size()
	}
	resize := func(size int) []byte {
		data := make([]byte, size)
		copy(data, it.data)
		w.files[ref] = item{kind: it.kind, data: data}
		return data
	}
	switch n := w.random.IntN(12); {
	case n < 6:
		data := noise(w.random, length)
		copy(resize(max(len(it.data), offset+length))[offset:], data)
		write(t, f, data, int64(offset))
	case n < 7:
		resize(offset / 2)
		must(t, f.Truncate(int64(offset/2)))
	case n < 10:
		a := []ext4.Allocation{{Zero: true}, {Reserve: true}, {Reserve: true, Extend: true}, {Zero: true, Reserve: true, Extend: true}}[w.random.IntN(4)]
		size := len(it.data)
		if a.Extend {
			size = max(size, offset+length)
		}
		if data := resize(size); a.Zero {
			clear(data[min(offset, size):min(offset+length, size)])
		}
		must(t, f.Allocate(a, int64(offset), int64(length)))
	default:
		w.storeThroughMapping(f, resize(len(it.data)+length))
	}
	if w.random.IntN(4) == 0 {
		must(t, f.SyncData())
		now.dataSynced = ref
	}
	if w.held = append(w.held, f); len(w.held) > 8 {
		i := w.random.IntN(len(w.held))
		closeFile(t, w.held[i])
		w.held = slices.Delete(w.held, i, i+1)
	}
}

// storeThroughMapping grows a file to the length of data, and writes some of its
// pages as faults would.
func (w *workload) storeThroughMapping(f *ext4.File, data []byte) {
	const page = 4096
	t, want := w.t, slices.Clone(data)
	var offsets []int
	for _, i := range w.random.Perm((len(data) + page - 1) / page) {
		if len(offsets) < 4 {
			offsets = append(offsets, i*page)
			copy(data[i*page:], noise(w.random, page))
		}
	}
	m, err := f.Map(w.disk, true)
	must(t, err)
	must(t, f.Truncate(int64(len(data))))
	for i, offset := range offsets {
		p := data[offset:min(offset+page, len(data))]
		if copy(want[offset:], p); i == 2 {
			write(t, f, p, int64(offset))
		} else if !m.PollWrite(p, int64(offset)) {
			t.Fatal("PollWrite failed")
		}
		if got := make([]byte, len(data)); !m.PollRead(got, 0) || !bytes.Equal(got, want) {
			t.Fatal("PollRead does not see what was written")
		}
	}
	must(t, m.Unmap(true))
}

// explain returns an error unless a tree could come from stopping the workload in
// the change that led to moment last, with moment first and all before it kept.
func (w *workload) explain(tree map[string]item, first, last int) (err error) {
	err = fmt.Errorf("the names are those of no moment from %d to %d", first, last)
	for _, m := range w.history[first : last+1] {
		if maps.EqualFunc(tree, m.names, func(it item, ref ext4.Ref) bool { return it.kind == m.files[ref].kind }) {
			if err = w.explainData(tree, m.names, first, last); err == nil {
				break
			}
		}
	}
	return err
}

func (w *workload) explainData(tree map[string]item, names map[string]ext4.Ref, first, last int) error {
	for name, ref := range names {
		var versions [][]byte
		for i := first; i <= last; i++ {
			if m := w.history[i]; m.dataSynced == ref && i < last {
				versions = nil
			}
			if it, ok := w.history[i].files[ref]; ok {
				versions = append(versions, it.data)
			}
		}
		got := tree[name].data
		if slices.ContainsFunc(versions, func(v []byte) bool { return bytes.Equal(v, got) }) {
			continue
		}
		byLength := func(a, b []byte) int { return len(a) - len(b) }
		if len(got) < len(slices.MinFunc(versions, byLength)) || len(got) > len(slices.MaxFunc(versions, byLength)) {
			return fmt.Errorf("inode %d has %d bytes", ref.Number, len(got))
		}
		for i, b := range got {
			if !slices.ContainsFunc(versions, func(v []byte) bool { return i < len(v) && v[i] == b || i >= len(v) && b == 0 }) {
				return fmt.Errorf("inode %d has %#x at %d, which it had at no moment from %d to %d", ref.Number, b, i, first, last)
			}
		}
	}
	return nil
}

func (w *workload) verify(fs *ext4.FS) {
	w.t.Helper()
	tree, err := readTree(fs)
	must(w.t, err)
	must(w.t, w.explain(tree, len(w.history)-1, len(w.history)-1))
}

// TestWorkload has debugfs read what random changes leave.
func TestWorkload(t *testing.T) {
	for name, options := range layouts {
		t.Run(name, func(t *testing.T) {
			d := makeDisk(t, options, 48<<20)
			w := newWorkload(t, d, 1)
			for range 1200 {
				w.step()
			}
			w.verify(w.fs)
			file := finish(t, w.fs, d)
			out := filepath.Dir(file)
			disktest.Run(t, "debugfs", "-R", "rdump / "+out, file)
			for name, ref := range w.names {
				if it := w.files[ref]; it.kind == ext4.ModeRegular {
					if data, err := os.ReadFile(out + name); err != nil || !bytes.Equal(data, it.data) {
						t.Fatalf("debugfs reads inode %d differently: %v", ref.Number, err)
					}
				}
			}
			fs, _ := mount(t, d, small)
			w.verify(fs)
		})
	}
}

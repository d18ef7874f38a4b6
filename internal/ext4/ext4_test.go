package ext4_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/yolk-go/yolk/internal/ext4"
	"github.com/yolk-go/yolk/internal/ext4/disktest"
)

func debugfs(t testing.TB, file string, commands ...string) string {
	script := file + ".script"
	must(t, os.WriteFile(script, []byte(strings.Join(commands, "\n")+"\n"), 0o644))
	return disktest.Run(t, "debugfs", "-w", "-f", script, file)
}

func lookup(t testing.TB, fs *ext4.FS, dir ext4.Ref, name string) ext4.Stat {
	t.Helper()
	st, err := fs.Lookup(dir, name)
	must(t, err)
	return st
}

func longName(i int) string { return fmt.Sprint(i, strings.Repeat("ü", i%100)) }

// TestIndex uses an index that e2fsck built, and has e2fsck check the one that results.
func TestIndex(t *testing.T) {
	const half = 1500
	source := t.TempDir()
	for i := range half {
		must(t, os.Symlink("x", filepath.Join(source, longName(i))))
	}
	base := disktest.Load(t, makeFile(t, "-b 1024 -d "+source, 32<<20))
	for _, c := range []struct{ hash, flags string }{{"half_md4", "1"}, {"half_md4", "2"}, {"tea", "1"}, {"legacy", "2"}} {
		file := scratchFile(t)
		base.Save(t, file)
		debugfs(t, file, "ssv def_hash_version "+c.hash, "ssv flags "+c.flags)
		disktest.Try(t, "e2fsck", "-fyD", file)
		if dump := debugfs(t, file, "htree /"); !strings.Contains(dump, "Indirect levels: 1") {
			t.Fatalf("e2fsck made no index of two levels:\n%.500s", dump)
		}
		d := disktest.Load(t, file)
		fs, root := mount(t, d, small)

		// A listing has each name once, though the leaves split under it.
		seen, added := map[string]int{}, half
		for position, more := int64(0), true; more; {
			n := 0
			more = false
			must(t, fs.List(root, position, func(e ext4.Entry) bool {
				seen[e.Name]++
				position, n, more = e.Next, n+1, true
				return n < 7
			}))
			for range 6 {
				closeFile(t, put(t, fs, root, longName(added), nil))
				added++
			}
		}
		for i := range added {
			if n := seen[longName(i)]; n > 1 || n == 0 && i < half {
				t.Fatalf("%v: name %d was listed %d times", c, i, n)
			}
			if lookup(t, fs, root, longName(i)); i%3 == 0 {
				_, err := fs.Remove(root, longName(i), false)
				must(t, err)
			}
		}
		finish(t, fs, d)
	}
}

// TestCollidingNames has so many names that some share a hash.
func TestCollidingNames(t *testing.T) {
	const names = 100_000
	d := makeDisk(t, "-b 1024 -O large_dir", 32<<20)
	fs, root := mount(t, d, ext4.Options{CacheSize: 16 << 20})
	var file ext4.Ref
	for i := range names {
		if i%50_000 == 0 {
			file = put(t, fs, root, fmt.Sprint("file", i), nil).Ref()
		} else {
			must(t, fs.Link(root, fmt.Sprint("file", i), file))
		}
	}
	listed := 0
	must(t, fs.List(root, 0, func(ext4.Entry) bool { listed++; return true }))
	if listed != names+3 {
		t.Errorf("listed %d names", listed)
	}
	for i := range names {
		lookup(t, fs, root, fmt.Sprint("file", i))
	}
	finish(t, fs, d)
}

func TestDeepTree(t *testing.T) {
	const extents, block = 24_000, 1024
	d := makeDisk(t, "-b 1024", 64<<20)
	fs, root := mount(t, d, small)
	free := fs.Usage().FreeBlocks
	f, random := put(t, fs, root, "f", nil), seeded(1)
	want := make([]byte, 2*extents*block)
	for _, i := range random.Perm(extents) {
		part := want[(2*i+1)*block:][:block]
		copy(part, noise(random, block))
		write(t, f, part, int64((2*i+1)*block))
	}
	for range 200 {
		from := random.IntN(len(want) - 100*block)
		part := want[from:][:random.IntN(100*block)+1]
		clear(part)
		must(t, f.Allocate(ext4.Allocation{Zero: true, Reserve: random.IntN(2) == 0}, int64(from), int64(len(part))))
	}
	file := finish(t, fs, d)
	if dump := debugfs(t, file, "dump f "+file+".out", "extents -n f"); !strings.Contains(dump, " 0/ 3 ") {
		t.Fatalf("the tree has another depth:\n%.500s", dump)
	}
	if got, _ := os.ReadFile(file + ".out"); !bytes.Equal(got, want) {
		t.Fatal("debugfs reads other data")
	}

	// Now with a tree that e2fsck has built.
	debugfs(t, file, "punch f 100 200")
	clear(want[100*block : 201*block])
	disktest.Try(t, "e2fsck", "-fy", file)
	d = disktest.Load(t, file)
	fs, root = mount(t, d, small)
	if tree, err := readTree(fs); err != nil || !bytes.Equal(tree["/f"].data, want) {
		t.Fatal("the data has changed", err)
	}
	_, err := fs.Remove(root, "f", false)
	if must(t, err); fs.Usage().FreeBlocks != free {
		t.Errorf("%d blocks are free, and %d were", fs.Usage().FreeBlocks, free)
	}
	finish(t, fs, d)
}

// TestForeignJournal replays transactions that debugfs wrote, in each format.
func TestForeignJournal(t *testing.T) {
	for _, c := range []struct{ mkfs, open string }{
		{"-b 1024", "jo -c -v 3"}, {"-b 1024", "jo -c -v 2"}, {"-b 1024 -O ^64bit", "jo -c -v 2"}, {"-b 1024", "jo"}, {layouts["1k-old"], "jo"},
	} {
		file := makeFile(t, c.mkfs, 16<<20)
		old, logged := bytes.Repeat([]byte("old "), 1024), bytes.Repeat([]byte("\xc0\x3b\x39\x98"), 256)
		must(t, os.WriteFile(file+".old", old, 0o644))
		must(t, os.WriteFile(file+".new", slices.Repeat(logged, 3), 0o644))
		lines := strings.Fields(debugfs(t, file, "write "+file+".old f", "bmap f 0"))
		var first int
		fmt.Sscan(lines[len(lines)-1], &first)
		debugfs(t, file, c.open, fmt.Sprintf("jw -b %d-%d %s.new", first, first+2, file), fmt.Sprint("jw -r ", first+1),
			fmt.Sprintf("jw -b %d -c %s.new", first+3, file), "jc")
		want := slices.Concat(logged, old[:1024], logged, old[:1024]) // replayed, revoked, replayed, not committed
		d := disktest.Load(t, file)
		for _, readOnly := range []bool{true, false} {
			fs, _ := mount(t, d, ext4.Options{ReadOnly: readOnly})
			if tree, err := readTree(fs); err != nil || !bytes.Equal(tree["/f"].data, want) {
				t.Errorf("%v, read-only %v: wrong data: %v", c, readOnly, err)
			}
			if !readOnly {
				finish(t, fs, d)
			}
		}
	}
}

func TestFeatures(t *testing.T) {
	source := t.TempDir()
	data := noise(seeded(1), 400<<10)
	must(t, os.WriteFile(source+"/f", data, 0o644))
	for _, c := range []struct{ mkfs, change, refusal, readOnly string }{
		{mkfs: "-O inline_data", refusal: "inline_data"},
		{mkfs: "-O encrypt,casefold", refusal: "encrypt, and casefold"},
		{mkfs: "-b 8192", refusal: "larger than 4 KiB"},
		{change: "feature FEATURE_I30", refusal: "FEATURE_I30"},
		{change: "feature FEATURE_R30", readOnly: "FEATURE_R30"},
		{mkfs: "-O quota", readOnly: "quota"},
		{mkfs: "-O bigalloc -b 4096", readOnly: "bigalloc"},
		{mkfs: "-O ^has_journal", readOnly: "has_journal"},
		{mkfs: "-O ^extent,^64bit", readOnly: "extent"},
		{change: "ssv state 3", readOnly: "e2fsck"},
	} {
		file := makeFile(t, c.mkfs+" -d "+source, 32<<20)
		debugfs(t, file, c.change)
		d := disktest.Load(t, file)
		before := d.Clone()
		if fs, err := ext4.Mount(d, small); c.refusal != "" {
			if err == nil || !strings.Contains(err.Error(), c.refusal) {
				t.Errorf("%v: %v", c, err)
			}
		} else {
			must(t, err)
			root, _ := fs.Root()
			_, err := fs.Create(root, "new", 0o644)
			if tree, _ := readTree(fs); err != syscall.EROFS || !strings.Contains(fs.ReadOnly(), c.readOnly) || !bytes.Equal(tree["/f"].data, data) {
				t.Errorf("%v: read-only because %q; creating gives %v", c, fs.ReadOnly(), err)
			}
			must(t, fs.Unmount())
		}
		if !d.Equal(before) {
			t.Errorf("%v: the disk was written", c)
		}
	}
}

func TestFormat(t *testing.T) {
	for _, size := range []int64{ext4.MinSize, 128 << 20, 129<<20 + 512, 1 << 30, 17 << 30} {
		d := disktest.New(size)
		if blank, err := ext4.IsBlank(d); !blank {
			t.Fatal("not blank", err)
		}
		for at := int64(0); at < 8<<20; at += 1024 { // Nothing may count on zeros.
			d.Patch(at+26, func(byte) byte { return 0xff })
		}
		must(t, ext4.Format(d, "sixteen-bytes-xx", [36]byte{0xab}))
		id, err := ext4.Identify(d)
		if blank, _ := ext4.IsBlank(d); blank || err != nil || id != (ext4.Identity{Label: "sixteen-bytes-xx", UUID: "ab000000-0000-4000-8000-000000000000"}) {
			t.Errorf("blank %v, %v, %v", blank, id, err)
		}
		fs, _ := mount(t, d, small)
		finish(t, fs, d)
	}
}

func TestGrow(t *testing.T) {
	for name, options := range layouts {
		t.Run(name, func(t *testing.T) {
			d := makeDisk(t, options, 20<<20)
			sizes := []int64{21 << 20, 300 << 20, 9 << 30}
			if strings.HasPrefix(name, "1k") {
				sizes[2] = 1 << 30
			}
			for i, size := range sizes {
				d.Resize(size)
				fs, root := mount(t, d, small)
				if u := fs.Usage(); int64(u.Blocks)*int64(u.BlockSize) < size/2 {
					t.Fatalf("%+v on %d bytes", u, size)
				}
				f := put(t, fs, root, fmt.Sprint(i), []byte("data"))
				must(t, f.Allocate(ext4.Allocation{Reserve: true}, 0, size/3))
				file := finish(t, fs, d)
				if name == "yolk" && i == 2 { // The backups are enough to rebuild it.
					debugfs(t, file, "zap_block 1", "zap_block 0")
					disktest.Try(t, "e2fsck", "-fy", "-B", "4096", "-b", "32768", file)
					must(t, disktest.Check(t, file))
					fs, root = mount(t, disktest.Load(t, file), small)
					lookup(t, fs, root, "0")
				}
			}
		})
	}
}

func TestFullDisk(t *testing.T) {
	d := makeDisk(t, "-b 1024 -N 128", 8<<20)
	fs, root := mount(t, d, small)
	kept := put(t, fs, root, "kept", nil)
	must(t, kept.Allocate(ext4.Allocation{Reserve: true, Extend: true}, 0, 1<<20))
	_, err := kept.Map(d, true) // Its spare blocks must not be missed.
	must(t, err)
	var sizes []int
	for range 3 {
		f, data := put(t, fs, root, "big", nil), make([]byte, 8<<20)
		n, _, err := f.WriteAt(data, 0)
		if _, _, again := f.WriteAt(data, ext4.AtEnd); n == 0 || err != nil || again != syscall.ENOSPC || fs.Usage().AvailableBlocks != 0 {
			t.Fatal(n, err, again, fs.Usage())
		}
		if _, err := fs.Make(root, "dir", ext4.Spec{Mode: ext4.ModeDir}); err != syscall.ENOSPC {
			t.Fatal(err)
		}
		for at := int64(0); at < 1<<20; at += 2048 {
			write(t, kept, []byte{1}, at)
		}
		closeFile(t, f)
		_, err = fs.Remove(root, "big", false)
		must(t, err)
		sizes = append(sizes, n)
	}
	if sizes[2] != sizes[1] || sizes[2] < 5<<20 {
		t.Error("the disk took", sizes)
	}
	for i := 0; err == nil; i++ {
		_, err = fs.Make(root, fmt.Sprint(i), ext4.Spec{Mode: ext4.ModeFIFO})
	}
	if err != syscall.ENOSPC || fs.Usage().FreeInodes != 0 {
		t.Error(err, fs.Usage())
	}
	finish(t, fs, d)
}

func TestAttributes(t *testing.T) {
	file := makeFile(t, "-b 1024", 8<<20)
	debugfs(t, file, "write /dev/null f", "ea_set f user.long "+strings.Repeat("x", 300), "write /dev/null fixed", "sif fixed flags 0x80010")
	d := disktest.Load(t, file)
	fs, root := mount(t, d, small)
	if _, err := fs.Remove(root, "fixed", false); err != syscall.EPERM {
		t.Error("removing an immutable file:", err)
	}
	_, err := fs.Remove(root, "f", false) // e2fsck sees whether its block of attributes is freed.
	must(t, err)
	device, err := fs.Make(root, "device", ext4.Spec{Mode: ext4.ModeCharDevice | 0o600, Major: 300, Minor: 70000})
	must(t, err)
	old, late := time.Unix(-5, 7), time.Date(2200, 1, 2, 3, 4, 5, 6, time.UTC)
	must(t, fs.Change(device, ext4.Change{UID: new(uint32(100000)), Atime: &old, Mtime: &late}))
	if st := lookup(t, fs, root, "device"); st.Major != 300 || st.Minor != 70000 || st.UID != 100000 || !st.Atime.Equal(old) || !st.Mtime.Equal(late) {
		t.Errorf("%+v", st)
	}
	dump := debugfs(t, finish(t, fs, d), "stat device")
	for _, want := range []string{"300:70000", "100000", " 2200", "0xfffffffb:0000001c"} {
		if !strings.Contains(dump, want) {
			t.Errorf("no %q in:\n%s", want, dump)
		}
	}
}

func TestConcurrentUse(t *testing.T) {
	d := makeDisk(t, "", 16<<20)
	fs, root := mount(t, d, small)
	var all sync.WaitGroup
	for worker := range uint64(6) {
		all.Go(func() {
			random, name := seeded(worker), fmt.Sprint(worker)
			for range 100 {
				data := noise(random, random.IntN(200_000))
				f := put(t, fs, root, name, data)
				must(t, []func() error{fs.Sync, f.SyncData}[random.IntN(2)]())
				_, err := fs.Remove(root, name, false)
				must(t, err)
				got := make([]byte, len(data))
				if _, err := f.ReadAt(got, 0); err != nil || !bytes.Equal(got, data) {
					t.Error("wrong data", err)
				}
				closeFile(t, f)
				fs.Shrink()
			}
		})
	}
	all.Wait()
	finish(t, fs, d)
}

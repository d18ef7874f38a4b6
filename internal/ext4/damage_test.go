package ext4_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/yolk-go/yolk/internal/ext4"
	"github.com/yolk-go/yolk/internal/ext4/disktest"
)

// TestDeviceErrors fails each of the first writes and flushes after a mount.
func TestDeviceErrors(t *testing.T) {
	file, blank, broken := scratchFile(t), makeDisk(t, "", 16<<20), errors.New("broken")
	for failing := range 12 {
		d, reports := blank.Clone(), 0
		fs, root := mount(t, d, ext4.Options{Stopped: func(error) { reports++ }})
		requests := 0
		d.Before = func(request string) error {
			if request == "read" {
				return nil
			}
			if requests++; requests > failing+1 {
				t.Error("a request followed the failure")
			} else if requests > failing {
				return broken
			}
			return nil
		}
		acknowledged := 0
		for ; ; acknowledged++ {
			put(t, fs, root, fmt.Sprint(acknowledged), []byte("data"))
			if fs.Sync() != nil {
				break
			}
		}
		_, err := fs.Create(root, "more", 0)
		if !errors.Is(fs.Sync(), broken) || err != syscall.EROFS || !errors.Is(fs.Unmount(), broken) || reports != 1 {
			t.Errorf("request %d: a later call gave %v, and there were %d reports", failing, err, reports)
		}
		d.Before = nil
		fs, root = mount(t, d, small)
		for i := range acknowledged {
			lookup(t, fs, root, fmt.Sprint(i))
		}
		must(t, fs.Unmount())
		d.Save(t, file)
		must(t, disktest.Check(t, file))
	}
}

// furnished returns a disk with each kind of metadata.
func furnished(t testing.TB, options string, dirty bool) *disktest.Disk {
	d := makeDisk(t, options, 4<<20)
	fs, root := mount(t, d, small)
	dir, err := fs.Make(root, "dir", ext4.Spec{Mode: ext4.ModeDir})
	must(t, err)
	sparse := put(t, fs, root, "sparse", nil)
	for i := range 30 {
		write(t, sparse, []byte{1}, int64(i)<<12)
		must(t, fs.Link(dir, longName(70+i), sparse.Ref()))
	}
	_, err = fs.Make(dir, "link", ext4.Spec{Mode: ext4.ModeSymlink, Target: longName(50)})
	must(t, err)
	_, err = fs.CreateUnnamed(root, 0, false)
	if must(t, err); dirty {
		must(t, fs.Sync())
	} else {
		must(t, fs.Unmount())
	}
	return d
}

// exercise reads and changes all of a furnished disk, and returns the first error.
func exercise(fs *ext4.FS) error {
	tree, err := readStarts(fs, 256<<10)
	errs := []error{err}
	note := func(_ any, err error) { errs = append(errs, err) }
	root, _ := fs.Root()
	dir := root
	if it, ok := tree["/dir"]; ok {
		dir = it.ref
	}
	note(fs.Make(root, "new", ext4.Spec{Mode: ext4.ModeDir}))
	note(fs.Rename(root, "new", dir, "new", ext4.Replace))
	for i := range 30 {
		note(fs.Make(dir, longName(170+i), ext4.Spec{Mode: ext4.ModeFIFO}))
		note(fs.Remove(dir, longName(70+i), false))
	}
	if st, err := fs.Lookup(root, "sparse"); err == nil {
		if f, err := fs.Open(st.Ref); err == nil {
			_, _, err := f.WriteAt(make([]byte, 20000), 3000)
			errs = append(errs, err, f.Truncate(50000))
			note(f.Close())
		}
	}
	note(fs.Remove(root, "sparse", false))
	errs = append(errs, fs.Unmount())
	return errors.Join(errs...)
}

func TestDamage(t *testing.T) {
	file, good := scratchFile(t), furnished(t, "-b 1024", false)
	good.Save(t, file)
	number := func(command, before string) (n int64) {
		output := debugfs(t, file, command)
		fmt.Sscan(strings.NewReplacer(",", " ", "(", " ").Replace(output[strings.LastIndex(output, before)+len(before):]), &n)
		return n
	}
	root, leaf, node := number("bmap dir 0", "dir 0\n"), number("bmap dir 1", "dir 1\n"), number("stat sparse", "(ETB0):")
	for _, c := range []struct {
		offset int64
		want   string
	}{
		{1024 + 0x70, "superblock 0"},
		{2048 + 0x0c, "group 0"},
		{number("stats", "block bitmap at ")*1024 + 400, "group 0"},
		{number("stats", "inode bitmap at ")*1024 + 20, "group 0"},
		{number("imap <13>", "located at block ")*1024 + 0x10, "inode 13"},
		{number("bmap <8> 0", " 0\n")*1024 + 0x18, "journal block 0"},
		{root*1024 + 0x28, fmt.Sprint("directory block ", root)},
		{leaf*1024 + 20, fmt.Sprint("directory block ", leaf)},
		{node*1024 + 900, fmt.Sprint("extent block ", node)},
	} {
		d := good.Clone()
		d.Patch(c.offset, func(b byte) byte { return b ^ 2 })
		var atStop *disktest.Disk
		fs, err := ext4.Mount(d, ext4.Options{Stopped: func(error) { atStop = d.Clone() }})
		if err == nil {
			if err = exercise(fs); atStop == nil || !d.Equal(atStop) {
				t.Errorf("%s: writes did not stop", c.want)
			}
		}
		if damage, ok := errors.AsType[*ext4.DamageError](err); !ok || !strings.HasPrefix(damage.Error(), c.want+" is damaged") {
			t.Errorf("%s: %.200v", c.want, err)
		}
	}
}

// FuzzMount damages disks that have no checksums to give it away. Each five bytes
// of input choose a block in use, a place in it and a value.
func FuzzMount(f *testing.F) {
	const options = "-b 1024 -N 128 -g 2048 -O ^metadata_csum,uninit_bg"
	disks := []*disktest.Disk{furnished(f, options, false), furnished(f, options, true), furnished(f, "-b 1024 -N 128 -O ^metadata_csum,^64bit", true)}
	disks[0].Resize(6 << 20)
	var used [][]int64
	for _, d := range disks {
		var offsets []int64
		for at, block := int64(0), make([]byte, 1024); at < d.Size(); at += 1024 {
			if d.PollRead(block, at); slices.ContainsFunc(block[1:], func(b byte) bool { return b != 0 }) {
				offsets = append(offsets, at)
			}
		}
		used = append(used, offsets)
	}
	for seed := range uint64(300) {
		f.Add(uint8(seed), noise(seeded(seed), 5*int(1+seed%8)))
	}
	f.Fuzz(func(t *testing.T, which uint8, changes []byte) {
		i := int(which) % len(disks)
		d := disks[i].Clone()
		for ; len(changes) >= 5; changes = changes[5:] {
			block, at := binary.LittleEndian.Uint16(changes)>>1, int64(binary.LittleEndian.Uint16(changes[2:])>>1)
			at %= []int64{64, 1024}[at>>14] // Headers are at the start.
			d.Patch(used[i][int(block)%len(used[i])]+at, func(byte) byte { return changes[4] })
		}
		if fs, err := ext4.Mount(d, small); err == nil {
			exercise(fs)
		}
	})
}

//go:build yolk

package kernel

import (
	"os"
	"path"
	"unsafe"

	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/kernel/fs"
	"github.com/yolk-go/yolk/kernel/platform"
)

// startFiles lays out the files that the program starts with: the image's, the
// initrd's over those, and the volumes and disks over both. With none, it does no work.
func startFiles(archive string, memory uintptr) {
	fs.Capacity = int64(memory / 2)
	fs.Executable = path.Join("/", os.Args[0])
	if fs.GivenName, _ = platform.Option(wire.OptionHostname); len(fs.GivenName) > wire.MaxHostname {
		fail("%s is longer than %d bytes", wire.OptionHostname, wire.MaxHostname)
	}
	unpack("image's archive", unsafe.Slice(unsafe.StringData(archive), len(archive)))
	unpack("initrd", platform.Initrd())
	mountAll(append(findVolumes(), findDisks(memory)...))
	if name, ok := platform.Option(wire.OptionDir); ok {
		dir, err := fs.Root().MakeAll(name)
		if err != nil {
			fail("cannot start in %s: %v", name, err)
		}
		fs.Root().Chdir(dir)
	}
}

func unpack(what string, archive []byte) {
	if len(archive) == 0 {
		return
	}
	if fs.Unpack == nil {
		fail(`this image cannot read an initrd, as its program opens no files: import "os" in it`)
	}
	if err := fs.Unpack(fs.Root(), archive); err != nil {
		fail("cannot unpack the %s: %v", what, err)
	}
}

// mountAll takes short names first, as a file system must be there before another is
// mounted inside it. A generic sort would add 14 KB to every image.
func mountAll(mounts []fs.PendingMount) {
	for length, left := 0, len(mounts); left > 0; length++ {
		for _, m := range mounts {
			if len(m.Dir) != length {
				continue
			}
			if err := m.Mount(fs.Root()); err != nil {
				fail("cannot mount %s on %s: %v", m.What, m.Dir, err)
			}
			left--
		}
	}
}

// findVolumes passes them over if the program opens no files, and so cannot miss them.
func findVolumes() []fs.PendingMount {
	options := platform.Options(wire.OptionVolume)
	if len(options) == 0 || fs.FindVolumes == nil {
		return nil
	}
	mounts, err := fs.FindVolumes(options)
	if err != nil {
		fail("%v", err)
	}
	return mounts
}

func findDisks(memory uintptr) []fs.PendingMount {
	options := platform.Options(wire.OptionDisk)
	if len(options) == 0 {
		return nil
	}
	if fs.FindDisks == nil {
		fail(`this image cannot mount a disk, as its program opens no files: import "os" in it`)
	}
	mounts, err := fs.FindDisks(options, int64(memory))
	if err != nil {
		fail("%v", err)
	}
	return mounts
}

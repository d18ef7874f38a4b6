//go:build yolk

package kernel

import (
	"os"
	"path"
	"slices"
	"strings"
	"unsafe"

	"github.com/yolk-go/yolk/drivers/virtio"
	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/kernel/devices"
	"github.com/yolk-go/yolk/kernel/fs"
	"github.com/yolk-go/yolk/kernel/fs/volume"
	"github.com/yolk-go/yolk/kernel/platform"
)

// startFiles lays out the files that the program starts with: the image's, the
// initrd's over those, and the volumes and disks over both. With none, it does no work.
func startFiles(archive string, memory uintptr) {
	fs.Capacity = int64(memory / 2)
	fs.Executable = path.Join("/", os.Args[0])
	unpack("image's archive", unsafe.Slice(unsafe.StringData(archive), len(archive)))
	unpack("initrd", platform.Initrd())
	mountAll(append(volumeMounts(platform.Options(wire.OptionVolume)), diskMounts(platform.Options(wire.OptionDisk), memory)...))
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

// A pendingMount is a file system that is ready to be mounted on dir.
type pendingMount struct {
	dir   string
	mount func()
}

func mountAll(mounts []pendingMount) {
	// A file system must be there before another is mounted inside it.
	slices.SortStableFunc(mounts, func(a, b pendingMount) int { return len(a.dir) - len(b.dir) })
	for _, m := range mounts {
		m.mount()
	}
}

func volumeMounts(options []string) (mounts []pendingMount) {
	if len(options) == 0 {
		return nil
	}
	servers := map[string]*virtio.NineP{}
	for _, transport := range devices.Find(virtio.Kind9P) {
		server, err := virtio.Open9P(transport)
		if err != nil {
			fail("cannot start a volume: %v", err)
		}
		servers[server.Tag] = server
	}
	for _, option := range options {
		fields := strings.SplitN(option, ":", 3)
		if len(fields) < 3 || fields[1] != "ro" && fields[1] != "rw" || !path.IsAbs(fields[2]) {
			fail("%s=%s: want TAG:ro:/DIR or TAG:rw:/DIR", wire.OptionVolume, option)
		}
		tag, readOnly, dir := fields[0], fields[1] == "ro", path.Clean(fields[2])
		server := servers[tag]
		switch {
		case dir == "/":
			fail("volume %s cannot replace the root: choose a directory below it", tag)
		case server == nil:
			fail("no unused virtio-9p device has the mount tag %q", tag)
		}
		delete(servers, tag) // A second session would end the first.
		mounts = append(mounts, pendingMount{dir, func() {
			if err := volume.Mount(fs.Root(), dir, server, virtio.Max9PMessage, readOnly); err != nil {
				fail("cannot mount volume %s on %s: %v", tag, dir, err)
			}
		}})
	}
	return mounts
}

func diskMounts(options []string, memory uintptr) (mounts []pendingMount) {
	if len(options) == 0 {
		return nil
	}
	if fs.FindDisks == nil {
		fail(`this image cannot mount a disk, as its program opens no files: import "os" in it`)
	}
	disks, err := fs.FindDisks(options, int64(memory))
	if err != nil {
		fail("%v", err)
	}
	for _, d := range disks {
		mounts = append(mounts, pendingMount{d.Dir, func() {
			if err := d.Mount(fs.Root()); err != nil {
				fail("cannot mount the disk on %s: %v", d.Dir, err)
			}
		}})
	}
	return mounts
}

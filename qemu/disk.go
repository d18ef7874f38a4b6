package qemu

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"strings"
	"syscall"
)

// A Disk attaches a file as a virtio-blk device, and mounts the ext4 file system
// that fills it or is in one of its GPT partitions.
type Disk struct {
	// File is a raw disk image or a block device, and Guest an absolute path.
	File, Guest string
	// ReadOnly is enforced by QEMU. Many machines may read one file, but one
	// that writes it must be its only user.
	ReadOnly bool
	// Format makes a file system on the disk if it is blank.
	Format bool
}

const maxDisks = 16

// checkDisks returns what is wrong with the disks of a machine that has these
// volumes.
func checkDisks(disks []Disk, volumes []Volume) error {
	if n := len(disks) + len(volumes); n > maxDisks && len(disks) > 0 {
		return fmt.Errorf("%d disks and volumes are too many: use at most %d", n, maxDisks)
	}
	taken := map[string]bool{}
	for _, v := range volumes {
		taken[path.Clean(v.Guest)] = true
	}
	var files []fs.FileInfo
	for _, d := range disks {
		info, err := os.Stat(d.File)
		guest := path.Clean(d.Guest)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return fmt.Errorf("disk %s does not exist: make it with yolk mkfs", d.File)
		case err != nil:
			return fmt.Errorf("disk: %w", err)
		case !info.Mode().IsRegular() && info.Mode().Type() != fs.ModeDevice:
			return fmt.Errorf("disk %s is not a file: make one with yolk mkfs, or share a directory as a volume", d.File)
		case info.Mode().IsRegular() && info.Size() == 0:
			return fmt.Errorf("disk %s is empty: give it a size with yolk mkfs", d.File)
		case d.ReadOnly && d.Format:
			return fmt.Errorf("disk %s cannot be both read-only and formatted", d.File)
		case !path.IsAbs(guest) || guest == "/":
			return fmt.Errorf("cannot put a disk at %q: use an absolute path below the root, such as /data", d.Guest)
		case taken[guest]:
			return fmt.Errorf("two disks or volumes are at %s: give each its own guest directory", guest)
		}
		for i, other := range files {
			if os.SameFile(info, other) && !(d.ReadOnly && disks[i].ReadOnly) {
				return fmt.Errorf("disk %s is attached twice: a disk that is written can be attached only once", d.File)
			}
		}
		taken[guest], files = true, append(files, info)
	}
	return nil
}

// checkDisksFree names the disk that another machine has locked. QEMU's own
// locks are what keeps two machines apart; this only gives a better message.
func checkDisksFree(disks []Disk) error {
	const writerLock = 101 // the byte that QEMU locks while it may write a file
	for _, d := range disks {
		flag, lock := os.O_RDWR, syscall.Flock_t{Type: syscall.F_WRLCK}
		if d.ReadOnly {
			flag, lock.Start, lock.Len = os.O_RDONLY, writerLock, 1
		}
		f, err := os.OpenFile(d.File, flag, 0)
		if err != nil {
			return fmt.Errorf("disk: %w", err)
		}
		err = syscall.FcntlFlock(f.Fd(), syscall.F_GETLK, &lock)
		f.Close()
		if err == nil && lock.Type != syscall.F_UNLCK {
			return fmt.Errorf("disk %s is in use: stop the machine that has it, or attach it read-only to all", d.File)
		}
	}
	return nil
}

func (c Config) diskArgs(disks []Disk) []string {
	var args []string
	for i, d := range disks {
		// By default QEMU pauses the machine when the host's disk is full.
		drive := "if=none,format=raw,cache=writeback,werror=report,rerror=report,id=" + diskSerial(i)
		if d.ReadOnly {
			drive += ",readonly=on"
		} else {
			drive += ",discard=unmap"
		}
		// Naming the driver keeps a colon in the path from choosing a protocol.
		driver := "file"
		if info, err := os.Stat(d.File); err == nil && !info.Mode().IsRegular() {
			driver = "host_device"
		}
		drive += ",file.locking=on,file.driver=" + driver + ",file.filename=" + strings.ReplaceAll(d.File, ",", ",,")
		args = append(args, "-drive", drive, "-device", c.virtio("blk")+",drive="+diskSerial(i)+",serial="+diskSerial(i))
	}
	return args
}

// diskOptions returns the value of the boot option that mounts each disk.
func diskOptions(disks []Disk) []string {
	var values []string
	for i, d := range disks {
		mode := "rw"
		if d.ReadOnly {
			mode = "ro"
		} else if d.Format {
			mode = "format"
		}
		values = append(values, "serial="+diskSerial(i)+":"+mode+":"+path.Clean(d.Guest))
	}
	return values
}

func diskSerial(i int) string { return fmt.Sprint("disk", i) }

//go:build linux

package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/yolk-go/yolk/internal/debian"
)

// A kernel is Linux, ready to boot.
type kernel struct {
	version     string
	image       string   // the path of the uncompressed kernel
	modules     []string // the contents of the network driver's modules, in loading order
	diskModules []string // and of those that a disk adds
}

// networkModules are in loading order. Some releases have some of them built in.
var networkModules = []string{"virtio_ring", "virtio", "virtio_mmio", "failover", "net_failover", "virtio_net"}

var diskModules = []string{"virtio_blk", "crc32c-intel"}

// debianKernel returns the kernel of -deb, or else the cloud kernel of the
// host's Debian release. Nothing is installed; the package is kept in the
// user's cache directory.
func debianKernel(ctx context.Context) (*kernel, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return nil, err
	}
	dir := filepath.Join(cache, "yolk-bench", filepath.Base(cmp.Or(*deb, *arch)))
	if _, err := os.Stat(dir); err != nil {
		if err := unpack(ctx, dir); err != nil {
			return nil, err
		}
	}

	k := &kernel{image: filepath.Join(dir, "kernel")}
	files := map[string]string{} // by name, less any suffix of compression
	err = filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		name := filepath.Base(path)
		files[strings.TrimSuffix(name, ".xz")] = path
		if version, ok := strings.CutPrefix(name, "vmlinuz-"); ok {
			k.version = version
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	for _, name := range slices.Concat(networkModules, diskModules) {
		if path := files[name+".ko"]; path != "" {
			data, err := os.ReadFile(path)
			if err != nil {
				return nil, err
			}
			module, err := decompress(ctx, data)
			if err != nil {
				return nil, err
			}
			if slices.Contains(diskModules, name) {
				k.diskModules = append(k.diskModules, module)
			} else {
				k.modules = append(k.modules, module)
			}
		}
	}
	return k, nil
}

// unpack makes dir, with the package's files and the uncompressed kernel.
func unpack(ctx context.Context, dir string) error {
	if err := os.MkdirAll(filepath.Dir(dir), 0o777); err != nil {
		return err
	}
	scratch, err := os.MkdirTemp(filepath.Dir(dir), "partial")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	archive, root := *deb, filepath.Join(scratch, "root")
	if archive == "" {
		if archive, err = download(ctx, scratch); err != nil {
			return fmt.Errorf("%w\non a host that is not Debian, name the package with -deb", err)
		}
	}
	if err := debian.Unpack(ctx, archive, root); err != nil {
		return err
	}
	images, _ := filepath.Glob(filepath.Join(root, "boot", "vmlinuz-*"))
	if len(images) != 1 {
		return fmt.Errorf("%s does not hold one kernel", archive)
	}
	data, err := os.ReadFile(images[0])
	if err != nil {
		return err
	}
	image, err := decompress(ctx, payload(data))
	if err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(root, "kernel"), []byte(image), 0o666); err != nil {
		return err
	}
	return os.Rename(root, dir)
}

func download(ctx context.Context, dir string) (string, error) {
	log.Print("downloading Debian's cloud kernel for ", *arch)
	archive, err := debian.Open(ctx, *arch, dir)
	if err != nil {
		return "", err
	}
	return archive.Kernel(ctx, "linux-image-cloud-"+*arch)
}

// payload returns the compressed kernel in a bzImage, and any other file whole.
// The offsets are from the Linux/x86 boot protocol, version 2.08.
func payload(image []byte) []byte {
	const setupSectors, magic, payloadOffset, payloadLength, sector = 0x1f1, 0x202, 0x248, 0x24c, 512
	if len(image) < payloadLength+4 || !bytes.HasPrefix(image[magic:], []byte("HdrS")) {
		return image
	}
	start := (int(image[setupSectors])+1)*sector + int(binary.LittleEndian.Uint32(image[payloadOffset:]))
	end := start + int(binary.LittleEndian.Uint32(image[payloadLength:])) - 4 // the size follows the stream
	if end < start || end > len(image) {
		return image
	}
	return image[start:end]
}

// decompress undoes whichever compression Debian has used, if any.
func decompress(ctx context.Context, data []byte) (string, error) {
	for magic, program := range map[string]string{"\x02\x21\x4c\x18": "lz4", "\xfd7zXZ": "xz", "\x28\xb5\x2f\xfd": "zstd"} {
		if bytes.HasPrefix(data, []byte(magic)) {
			cmd := exec.CommandContext(ctx, program, "-dc")
			cmd.Stdin = bytes.NewReader(data)
			return output(cmd)
		}
	}
	return string(data), nil
}

//go:build linux

package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"

	"github.com/u-root/u-root/pkg/cpio"

	"github.com/yolk-go/yolk/internal/qemuenv"
	"github.com/yolk-go/yolk/tests/nest"
)

// linux runs programs as the first process of Debian's cloud kernel.
type linux struct {
	dir     string
	kernel  *kernel
	options []string // for its command line
	built   map[string]bool
}

func newLinux(ctx context.Context, dir string) (*linux, error) {
	k, err := debianKernel(ctx)
	if err != nil {
		return nil, fmt.Errorf("getting Debian's kernel: %w", err)
	}
	options := []string{"quiet", "mitigations=off", "cryptomgr.notests", "panic=-1"}
	if *arch == "amd64" {
		// Told its rate, Linux neither calibrates the counter nor distrusts it.
		options = append(options, "console=ttyS0", "reboot=t", "no_timer_check", "tsc=reliable", fmt.Sprint("tsc_early_khz=", nest.CounterRate()/1000))
	} else {
		options = append(options, "console=ttyAMA0", "nokaslr")
	}
	return &linux{dir, k, options, map[string]bool{}}, nil
}

func (l *linux) name() string             { return "linux" }
func (l *linux) directory() string        { return l.dir }
func (l *linux) environ(machine) []string { return qemuenv.Environ() }

func (l *linux) build(ctx context.Context, dir, binary string) error {
	return goBuild(ctx, dir, binary)
}

func goBuild(ctx context.Context, dir, binary string) error {
	cmd := exec.CommandContext(ctx, "go", "build", "-o", binary)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "GOOS=linux", "GOARCH="+*arch, "CGO_ENABLED=0")
	_, err := output(cmd)
	return err
}

func (l *linux) files(ctx context.Context, m machine) ([]string, error) {
	initramfs := filepath.Join(l.dir, filepath.Base(m.program)+".cpio")
	if m.disk != "" {
		initramfs += ".disk"
	}
	if !l.built[initramfs] {
		if err := l.pack(ctx, m, initramfs); err != nil {
			return nil, err
		}
		l.built[initramfs] = true
	}
	return []string{l.kernel.image, initramfs}, nil
}

// pack writes an initramfs. A program that needs no network is alone in it.
func (l *linux) pack(ctx context.Context, m machine, initramfs string) error {
	records := []cpio.Record{
		cpio.Directory("dev", 0o755), cpio.CharDev("dev/console", 0o600, 5, 1),
		cpio.Directory("tmp", 0o777), cpio.Directory("modules", 0o755),
	}
	programs := map[string]string{"init": m.program}
	if m.network != unusedNetwork {
		programs = map[string]string{"init": "bench/guest/init", "program": m.program}
		modules := l.kernel.modules
		if m.disk != "" {
			modules, records = slices.Concat(modules, l.kernel.diskModules), append(records, cpio.Directory("data", 0o755))
		}
		for i, module := range modules {
			records = append(records, cpio.StaticFile(fmt.Sprintf("modules/%02d", i), module, 0o644))
		}
	}
	for name, dir := range programs {
		binary := filepath.Join(l.dir, filepath.Base(dir)+".elf")
		if err := goBuild(ctx, dir, binary); err != nil {
			return err
		}
		data, err := os.ReadFile(binary)
		if err != nil {
			return err
		}
		records = append(records, cpio.StaticFile(name, string(data), 0o755))
	}
	var archive bytes.Buffer
	if err := cpio.WriteRecords(cpio.Newc.Writer(&archive), append(records, cpio.TrailerRecord)); err != nil {
		return err
	}
	return os.WriteFile(initramfs, archive.Bytes(), 0o666)
}

func (l *linux) command(files []string, m machine) ([]string, error) {
	options := l.options
	if m.counted && *arch == "amd64" {
		options = slices.Concat(options, []string{"tsc_early_khz=1000000"}) // a tick is an instruction
	}
	args, err := plainCommand(files[0], options, m)
	return append(args, "-initrd", files[1]), err
}

//go:build linux

// Package nest runs commands under a Linux that has KVM, on a host that has none.
// QEMU's emulator has AMD-V and Arm's EL2, so a Linux that boots in it has a /dev/kvm,
// with KVM's own interrupt controllers and clock.
package nest

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"time"

	"github.com/u-root/u-root/pkg/cpio"

	"github.com/yolk-go/yolk/kernel/cpu"
)

// A Machine is an emulated one on which Linux offers KVM. It has no network.
type Machine struct {
	arch, kind, cpu, options string
	cores                    int
	setup                    string // shell commands that come before the steps
}

func (m Machine) String() string { return m.kind }

// A Job is what a machine does. Each step runs even if another has failed.
type Job struct {
	Shared string   // a directory that it can read, at the same path
	Env    []string // NAME=WORD
	Steps  []Step
	Output io.Writer
}

// A Step is a command and its working directory.
type Step struct {
	Dir  string
	Args []string
}

// Linux rewrites its own code as the first guest starts and the last one ends, and in
// QEMU 7.2 another core may go on with the old code. Then two cores spin, or KVM loses
// the registers of a guest that it preempts. So a guest that never runs is started
// while there is only one core, and stays.
const (
	oneCore    = "maxcpus=1"
	idleGuest  = " -accel kvm -cpu host -nodefaults -display none -m 16 -S -daemonize || exit\n"
	otherCores = "for core in /sys/devices/system/cpu/cpu[1-9]; do echo 1 >$core/online || exit; done\n"
)

// An FXRSTOR on any emulated core rewrites a word of the first core's state, with no
// lock (cpu_clear_ignne in QEMU). That word says whether nested paging is on, so the
// first core must run no guest.
const avoidFirstCore = "/tools/busybox taskset -p 6 $$ >/dev/null || exit"

// Machines has those of each architecture, the most common first.
var Machines = map[string][]Machine{
	"amd64": {{"amd64", "q35", "max,vendor=AuthenticAMD,la57=off", "console=ttyS0", 3, avoidFirstCore}},
	"arm64": {
		{"arm64", "virt,virtualization=on,gic-version=3", "neoverse-n1", "console=ttyAMA0", 2, "export YOLK_GIC=gicv3"},
		{"arm64", "virt,virtualization=on,gic-version=2", "neoverse-n1", "console=ttyAMA0", 2, "export YOLK_GIC=gicv2"},
	},
}

// monitors are shown to the tests if the host's PATH has them.
var monitors = []string{"firecracker", "cloud-hypervisor"}

// initScript makes the unpacked system the root, with the shared directory where it is on the host.
const initScript = `#!/busybox sh
/busybox mkdir /bin /system /memory /new
/busybox --install -s /bin
for module in /module*; do insmod $module; done
share() { mkdir -p "$2" && mount -t 9p -o ro,trans=virtio,cache=loose,msize=512000 $1 "$2"; }
share system /system
mount -t tmpfs none /new
cd /new
for dir in /system/*; do mkdir ${dir##*/} && mount -o bind $dir ${dir##*/}; done
mkdir -p dev proc sys tmp run tools
mount -t devtmpfs none dev
mount -t proc none proc
mount -t sysfs none sys
mount -t tracefs none sys/kernel/tracing
for dir in bin sbin lib lib64; do [ -e $dir ] || ln -s usr/$dir $dir; done
share shared "/new$(cat /shared)"
cp -r /busybox /job /tools/. tools/
ifconfig lo up
echo 1 >proc/sys/vm/overcommit_memory # a guest may have more RAM than it touches
chroot /new /tools/busybox sh /tools/job && echo "` + passed + `"
poweroff -f
`

const passed = "all steps passed"

func quote(word string) string { return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'" }

func (m Machine) script(j Job) string {
	script := "export PATH=/usr/bin:/usr/sbin:/bin:/sbin:/tools " + strings.Join(j.Env, " ") + "\n"
	script += emulators[m.arch].program + " -machine " + emulators[m.arch].kvmMachine + idleGuest + otherCores
	script += m.setup + "\nstatus=0\n"
	for _, s := range j.Steps {
		script += "cd " + quote(s.Dir) + " &&"
		for _, arg := range s.Args {
			script += " " + quote(arg)
		}
		script += " || status=1\n"
	}
	return script + "exit $status\n"
}

func (s *system) writeInitrd(w io.Writer, script, shared string) error {
	files := []cpio.Record{
		cpio.StaticFile("init", initScript, 0o755), cpio.StaticFile("job", script, 0o644),
		cpio.StaticFile("shared", shared, 0o644), cpio.Directory("tools", 0o755),
	}
	programs := map[string]string{}
	var err error
	if programs["busybox"], err = findFile(s.root, "bin/busybox", "usr/bin/busybox"); err != nil {
		return err
	}
	for _, name := range monitors {
		if path, err := exec.LookPath(name); err == nil && s.arch == "amd64" {
			programs["tools/"+name] = path
		}
	}
	for name, path := range programs {
		data, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		files = append(files, cpio.StaticFile(name, string(data), 0o755))
	}
	modules, err := s.modules("virtio_pci", "9pnet_virtio", "9p", "kvm-amd", "tun", "bridge")
	if err != nil {
		return err
	}
	for i, module := range modules {
		files = append(files, cpio.StaticFile(fmt.Sprintf("module%02d", i), string(module), 0o644))
	}
	archive := cpio.Newc.Writer(w)
	return errors.Join(cpio.WriteRecords(archive, files), cpio.WriteTrailer(archive))
}

// Run boots the machine and does the job. Give ctx a deadline, in case the machine hangs.
func (m Machine) Run(ctx context.Context, job Job) error {
	s, err := debianSystem(ctx, m.arch)
	if err != nil {
		return err
	}
	kernel, err := findFile(s.kernel, "boot/vmlinuz-*")
	if err != nil {
		return err
	}
	initrd, err := os.CreateTemp("", "yolk-kvm")
	if err != nil {
		return err
	}
	defer os.Remove(initrd.Name())
	if err := errors.Join(s.writeInitrd(initrd, m.script(job), job.Shared), initrd.Close()); err != nil {
		return err
	}
	options := "quiet loglevel=3 panic=-1 mitigations=off " + oneCore + " " + m.options
	if s.arch == "amd64" { // Linux cannot measure an emulated counter, which is the host's
		options += fmt.Sprint(" tsc=reliable tsc_early_khz=", CounterRate()/1000)
	}
	share := func(tag, dir string) string {
		return "local,security_model=none,readonly=on,multidevs=remap,mount_tag=" + tag + ",path=" + strings.ReplaceAll(dir, ",", ",,")
	}
	cmd := exec.CommandContext(ctx, emulators[s.arch].program, "-nodefaults", "-display", "none", "-no-reboot", "-serial", "stdio",
		"-accel", "tcg", "-machine", m.kind, "-cpu", m.cpu, "-smp", fmt.Sprint(m.cores), "-m", "3G", "-device", "virtio-rng-pci",
		"-virtfs", share("system", s.root), "-virtfs", share("shared", job.Shared),
		"-kernel", kernel, "-initrd", initrd.Name(), "-append", options)
	var output bytes.Buffer
	cmd.Stdout, cmd.Stderr = io.MultiWriter(job.Output, &output), os.Stderr
	if err := cmd.Run(); err != nil {
		return cmp.Or(ctx.Err(), err)
	}
	if !strings.Contains(output.String(), passed) {
		return errors.New("a step failed in " + m.kind)
	}
	return nil
}

// CounterRate returns the ticks in a second of an emulated amd64 guest's counter. It is the
// host's own, if the host has one.
func CounterRate() uint64 {
	if runtime.GOARCH != "amd64" {
		return 1e9 // QEMU counts nanoseconds
	}
	// A stall between the two readings of a pair would spoil the rate.
	read := func() (ticks uint64, at time.Time) {
		for {
			at, ticks = time.Now(), cpu.Ticks()
			if time.Since(at) < 10*time.Microsecond {
				return ticks, at
			}
		}
	}
	first, start := read()
	time.Sleep(300 * time.Millisecond)
	last, end := read()
	return uint64(float64(last-first) / end.Sub(start).Seconds())
}

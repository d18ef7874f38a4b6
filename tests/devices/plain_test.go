package devices

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// barren is a machine with a serial port, and no source of entropy.
var barren = map[string]string{
	"amd64": "qemu-system-x86_64 -machine microvm -cpu qemu64",
	"arm64": "qemu-system-aarch64 -machine virt,gic-version=3,dtb-randomness=off -cpu cortex-a53",
}

const (
	legacyRNG = " -device virtio-rng-device"
	modernRNG = " -global virtio-mmio.force-legacy=false" + legacyRNG
)

// qemuCommand runs a machine that has only a serial port, on standard input and output.
func qemuCommand(t *testing.T, machine string, more ...string) *exec.Cmd {
	args := append(strings.Fields(machine+" -nodefaults -display none -no-reboot"), more...)
	if !slices.Contains(args, "-chardev") {
		args = append(args, "-serial", "stdio")
	}
	ctx, cancel := context.WithTimeout(t.Context(), harness.Timeout)
	t.Cleanup(cancel)
	return exec.CommandContext(ctx, args[0], args[1:]...)
}

// plain returns the command that boots the guest without yolk run.
func plain(t *testing.T, arch, options, commandLine string) *exec.Cmd {
	return qemuCommand(t, barren[arch]+" -m 256M "+options, "-kernel", harness.Image(t, arch, guestDir), "-append", commandLine)
}

// random returns the guest's random text, if it got any, and all its output.
func random(t *testing.T, arch, options, bootOptions string) (text, output string) {
	t.Helper()
	out, err := plain(t, arch, options, bootOptions+" -- random").CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	for line := range strings.Lines(string(out)) {
		if rest, ok := strings.CutPrefix(line, "random "); ok {
			text = rest
		}
	}
	return text, string(out)
}

func TestEntropySources(t *testing.T) {
	other := map[string]string{"amd64": "-cpu qemu64,rdrand=on", "arm64": "-machine dtb-randomness=on"}
	harness.EachArch(t, func(t *testing.T, arch string) {
		for _, source := range []string{modernRNG, legacyRNG, other[arch]} {
			first, output := random(t, arch, source, "")
			if second, _ := random(t, arch, source, ""); first == "" || first == second {
				t.Errorf("two boots with %s gave %q and %q\n%s", source, first, second, output)
			}
		}
	})
}

func TestNoEntropyIsFatal(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		text, output := random(t, arch, "", "")
		for _, want := range []string{"no source of entropy", "fatal error: crypto/rand"} {
			if text != "" || !strings.Contains(output, want) {
				t.Errorf("want no random text, and %q:\n%s", want, output)
			}
		}
	})
}

// Without ACPI, microvm names its devices on the command line as Firecracker does.
func TestDevicesOnTheCommandLine(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		if arch != "amd64" {
			t.Skip("only amd64 has such a machine")
		}
		const machine = "-machine acpi=off,auto-kernel-cmdline=off" + modernRNG
		text, output := random(t, arch, machine, "virtio_mmio.device=nonsense virtio_mmio.device=512@0xfeb00e00:12")
		if text == "" || !strings.Contains(output, "ignoring virtio_mmio.device=nonsense") {
			t.Error(output)
		}
	})
}

func TestSerialInput(t *testing.T) {
	var options map[string]string
	if os.Getenv("YOLK_ACCEL") == "kvm" {
		options = map[string]string{"amd64": "-accel kvm", "arm64": "-accel kvm -cpu host -machine gic-version=host"}
	}
	harness.EachArch(t, func(t *testing.T, arch string) { checkShouts(t, plain(t, arch, options[arch], "-- shout"), 1) })
}

// checkShouts runs a guest that repeats its input in capitals, to its power-off.
func checkShouts(t *testing.T, cmd *exec.Cmd, cores int) {
	stdin, _ := cmd.StdinPipe()
	stdout, _ := cmd.StdoutPipe()
	cmd.Stderr = t.Output()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	lines := bufio.NewScanner(stdout)
	for lines.Scan() && !strings.Contains(lines.Text(), "ready") {
		t.Log(lines.Text())
	}
	if want := fmt.Sprintf("ready on %d cores", cores); !strings.HasSuffix(lines.Text(), want) {
		t.Errorf("got %q, want %q", lines.Text(), want)
	}
	for _, line := range []string{"one", strings.Repeat("a long line ", 200)} {
		io.WriteString(stdin, line+"\n")
		if lines.Scan(); lines.Text() != strings.ToUpper(line) {
			t.Errorf("got %q for %q", lines.Text(), line)
		}
	}
	io.WriteString(stdin, "\n")
	if err := cmd.Wait(); err != nil {
		t.Error(err)
	}
}

//go:build deploy && linux

// Package deploy tests what Yolk makes for other software, against that software.
package deploy

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/yolk-go/yolk/tests/deploy/report"
	"github.com/yolk-go/yolk/tests/harness"
)

const guestDir = "tests/guest/deploy"

// awkward is text that each format, and each quoting, has some use for.
var awkward = []string{"", "two words", `it's "so"`, "a -- b", "--", "<x>&amp;", "a,b", "#c: [d]", "yes", "0x1F", "line\nbreak\n", " é\u2028\t", "yolk.strace=1"}

func image(t *testing.T, arch string) string { return harness.Image(t, arch, guestDir) }

func disk(t *testing.T, arch string) string {
	return harness.Image(t, arch, guestDir, "-format", "disk", "-e", "BUILT=in", "-e", "WHO=image", "--", "built", "in")
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// output returns the standard output of a command that must succeed.
func output(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	var complaint strings.Builder
	cmd.Stderr = &complaint
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s%s", cmd, err, out, &complaint)
	}
	return string(out)
}

func run(t *testing.T, args ...string) string {
	t.Helper()
	return output(t, exec.CommandContext(t.Context(), args[0], args[1:]...))
}

func writeFiles(t *testing.T, files map[string]string) (dir string) {
	dir = t.TempDir()
	for name, content := range files {
		must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o755))
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o640))
	}
	return dir
}

func wantText(t *testing.T, got string, want ...string) {
	t.Helper()
	for _, text := range want {
		if !strings.Contains(got, text) {
			t.Errorf("no %q in:\n%s", text, got)
		}
	}
}

func parseReport(t *testing.T, text string) (r report.Report) {
	t.Helper()
	_, line, _ := strings.Cut(text, "{")
	if err := json.NewDecoder(strings.NewReader("{" + line)).Decode(&r); err != nil {
		t.Fatalf("no report (%v) in:\n%s", err, text)
	}
	return r
}

func wantGiven(t *testing.T, r report.Report, args []string, env ...string) {
	t.Helper()
	if !slices.Equal(r.Args[1:], args) {
		t.Errorf("the arguments are %q, want %q", r.Args[1:], args)
	}
	for _, variable := range env {
		if !slices.Contains(r.Env, variable) {
			t.Errorf("no %q in %q", variable, r.Env)
		}
	}
}

// eventually waits for what takes another program a while.
func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(harness.Timeout); !holds(); time.Sleep(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("still waiting for " + what)
		}
	}
}

func get(t *testing.T, address, path string) string {
	t.Helper()
	client := http.Client{Timeout: harness.Timeout, Transport: &http.Transport{DisableKeepAlives: true}}
	reply, err := client.Get("http://" + address + path)
	must(t, err)
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	must(t, err)
	return string(body)
}

func freeAddress(t *testing.T) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer l.Close()
	return l.Addr().String()
}

// A machine is a QEMU that yolk did not start. Its port 8080 is forwarded, and no other way leads in or out.
type machine struct {
	*exec.Cmd
	t       *testing.T
	address string
	serial  *bufio.Scanner
	log     string // all that has been read from serial
	qmp     net.Conn
	replies *json.Decoder
	events  string
}

var emulators = map[string]string{
	"amd64": "qemu-system-x86_64 -machine q35 -cpu max",
	"arm64": "qemu-system-aarch64 -machine virt,gic-version=3 -cpu neoverse-n1",
}

// firmware returns the arguments that give a machine Debian's UEFI.
func firmware(arch string) []string {
	name := map[string]string{"amd64": "/usr/share/OVMF/OVMF_%s_4M.fd", "arm64": "/usr/share/AAVMF/AAVMF_%s.fd"}[arch]
	return []string{"-boot", "menu=on,splash-time=0",
		"-drive", "if=pflash,format=raw,readonly=on,file=" + fmt.Sprintf(name, "CODE"),
		"-drive", "if=pflash,format=raw,snapshot=on,file=" + fmt.Sprintf(name, "VARS")}
}

// attach returns the arguments for a read-only virtio disk.
func attach(serial, file string) []string {
	return []string{"-drive", "if=none,format=raw,readonly=on,id=" + serial + ",file=" + file, "-device", "virtio-blk-pci,drive=" + serial + ",serial=" + serial}
}

const guestMAC = "52:54:00:ab:cd:ef"

func boot(t *testing.T, arch string, args ...[]string) *machine {
	t.Helper()
	m, socket := &machine{t: t, address: freeAddress(t)}, filepath.Join(t.TempDir(), "q")
	monitor, err := net.Listen("unix", socket)
	must(t, err)
	defer monitor.Close()
	words := strings.Fields(emulators[arch] + " -m 256M -nodefaults -display none -no-reboot -serial stdio -device virtio-rng-pci" +
		" -netdev user,id=net,restrict=on,hostfwd=tcp:" + m.address + "-:8080 -device virtio-net-pci,netdev=net,romfile=,mac=" + guestMAC +
		" -S -mon q,mode=control -chardev socket,id=q,path=" + socket)
	ctx, cancel := context.WithTimeout(t.Context(), harness.Timeout)
	m.Cmd = exec.CommandContext(ctx, words[0], append(words[1:], slices.Concat(args...)...)...)
	serial, _ := m.StdoutPipe()
	m.Stderr, m.serial = t.Output(), bufio.NewScanner(serial)
	m.serial.Buffer(nil, 1<<20)
	must(t, m.Start())
	t.Cleanup(func() {
		cancel()
		m.Wait()
	})
	monitor.(*net.UnixListener).SetDeadline(time.Now().Add(harness.Timeout))
	m.qmp, err = monitor.Accept()
	must(t, err)
	m.replies = json.NewDecoder(m.qmp)
	m.call(`"qmp_capabilities"`)
	m.call(`"cont"`)
	return m
}

// call runs a command of QMP, given from its name on. With none, it reads to the end.
func (m *machine) call(command string) (result json.RawMessage) {
	m.t.Helper()
	if command != "" {
		fmt.Fprintf(m.qmp, `{"execute": %s}`, command)
	}
	for {
		var reply struct {
			Return, Error json.RawMessage
			Event         string
		}
		err := m.replies.Decode(&reply)
		if m.events += " " + reply.Event; reply.Return != nil || err != nil && command == "" {
			return reply.Return
		} else if err != nil || reply.Error != nil {
			m.t.Fatalf("%s: %v %s", command, err, reply.Error)
		}
	}
}

// await returns the next line that has text. With none, it waits for the machine's end.
func (m *machine) await(text string) string {
	m.t.Helper()
	for m.serial.Scan() {
		if m.log += m.serial.Text() + "\n"; text != "" && strings.Contains(m.serial.Text(), text) {
			return m.serial.Text()
		}
	}
	if text != "" {
		m.t.Fatalf("no %q in:\n%q", text, m.log)
	}
	m.call("")
	return ""
}

func (m *machine) report() report.Report { return parseReport(m.t, m.await("report {")) }

// powerDown presses the button, and expects a clean end.
func (m *machine) powerDown() {
	m.t.Helper()
	m.call(`"system_powerdown"`)
	if m.await(""); !strings.HasSuffix(m.log, "stopping: terminated\nyolk: exit status 0\n") || m.Wait() != nil {
		m.t.Errorf("the machine ended with %v after:\n%s", m.ProcessState, m.log)
	}
}

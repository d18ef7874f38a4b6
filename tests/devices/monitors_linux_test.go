//go:build kvm

package devices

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
	"sync"
	"testing"
	"time"

	"github.com/yolk-go/yolk/tests/harness"
)

// A monitor is a hypervisor other than QEMU, with an HTTP API on a Unix socket.
type monitor struct {
	program string
	args    func(t *testing.T, image, socket string) []string
	stop    [2]string // the path and the body that ask the guest to stop
}

// documented returns the manual's block of a language, for another image.
func documented(t *testing.T, language, image string) string {
	page, err := os.ReadFile(filepath.Join(harness.Root(), "docs", "machines.md"))
	if err != nil {
		t.Fatal(err)
	}
	_, block, _ := strings.Cut(string(page), "```"+language+"\n")
	block, _, _ = strings.Cut(block, "```")
	return strings.Replace(block, "app.img", image, 1)
}

func firecracker(flags ...string) monitor {
	return monitor{"firecracker", func(t *testing.T, image, socket string) []string {
		file := filepath.Join(t.TempDir(), "app.json")
		if err := os.WriteFile(file, []byte(documented(t, "json", image)), 0o666); err != nil {
			t.Fatal(err)
		}
		return append([]string{"--api-sock", socket, "--config-file", file, "--level", "Warn"}, flags...)
	}, [2]string{"/actions", `{"action_type": "SendCtrlAltDel"}`}}
}

var cloudHypervisor = monitor{"cloud-hypervisor", func(t *testing.T, image, socket string) []string {
	words := strings.Split(strings.NewReplacer("\\\n", "", "api.sock", socket).Replace(documented(t, "shell", image)), "'")
	return append(strings.Fields(words[0])[1:], words[1])
}, [2]string{"/api/v1/vm.power-button", ""}}

// eachMonitor runs a subtest for each that is installed, in a namespace with a tap.
func eachMonitor(t *testing.T, monitors map[string]monitor, test func(*testing.T, monitor, string)) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		for name, m := range monitors {
			t.Run(name, func(t *testing.T) {
				if _, err := exec.LookPath(m.program); err != nil {
					t.Skipf("%s is not on the PATH", m.program)
				}
				image := harness.Image(t, arch, guestDir)
				if harness.InNamespace(t, "tuntap add tap0 mode tap", "address add "+tapHost+"/24 dev tap0", "link set tap0 up") {
					test(t, m, image)
				}
			})
		}
	})
}

// A monitorProcess is a running monitor, whose output is the guest's serial port.
type monitorProcess struct {
	*exec.Cmd
	t      *testing.T
	socket string
	lines  *bufio.Scanner
}

func startMonitor(t *testing.T, program string, args func(socket string) []string) *monitorProcess {
	ctx, cancel := context.WithCancel(t.Context())
	p := &monitorProcess{t: t, socket: filepath.Join(t.TempDir(), "api")}
	p.Cmd = exec.CommandContext(ctx, program, args(p.socket)...)
	output, _ := p.StdoutPipe()
	p.Stderr, p.lines = p.Stdout, bufio.NewScanner(output)
	if err := p.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if t.Failed() {
			p.Process.Kill()
			p.await("")
		}
		cancel()
		p.Wait()
	})
	return p
}

// await returns the next line that has text, or with no text reads all that are left.
func (p *monitorProcess) await(text string) string {
	p.t.Helper()
	hung := time.AfterFunc(harness.Timeout, func() { p.Process.Kill() })
	defer hung.Stop()
	for p.lines.Scan() {
		if p.t.Log(p.lines.Text()); text != "" && strings.Contains(p.lines.Text(), text) {
			return p.lines.Text()
		}
	}
	if text != "" {
		p.t.Fatalf("the output has no %q", text)
	}
	return ""
}

func (p *monitorProcess) api(method, path, body string) {
	p.t.Helper()
	client := http.Client{Timeout: harness.Timeout, Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext:       func(context.Context, string, string) (net.Conn, error) { return net.Dial("unix", p.socket) },
	}}
	request, _ := http.NewRequest(method, "http://localhost"+path, strings.NewReader(body))
	response, err := client.Do(request)
	if err != nil {
		p.t.Fatal(err)
	}
	defer response.Body.Close()
	if reply, _ := io.ReadAll(response.Body); response.StatusCode != http.StatusNoContent {
		p.t.Fatalf("%s: %s %s", path, response.Status, reply)
	}
}

func TestMonitors(t *testing.T) {
	monitors := map[string]monitor{"firecracker": firecracker(), "firecracker-pci": firecracker("--enable-pci"), "cloud-hypervisor": cloudHypervisor}
	eachMonitor(t, monitors, func(t *testing.T, m monitor, image string) {
		p := startMonitor(t, m.program, func(socket string) []string { return m.args(t, image, socket) })
		p.await("ready with 2 cores")
		const addr = tapGuest + ":80"
		checkDate(t, addr, time.Second)
		if got := call(t, addr, "/cores", ""); got != "2" {
			t.Errorf("%s cores ran at once", got)
		}
		requests := 100_000
		if testing.Short() || strings.HasSuffix(t.Name(), "-pci") {
			requests = 1000
		}
		load(t, addr, requests)
		p.api("PUT", m.stop[0], m.stop[1])
		p.await("terminated")
		p.await("")
		if err := p.Wait(); err != nil {
			t.Errorf("the monitor ended with %v", err)
		}
	})
}

// load makes requests on several connections. A lost interrupt stalls them all.
func load(t *testing.T, addr string, requests int) {
	const connections = 50
	start := time.Now()
	var slowest [connections]time.Duration
	var wg sync.WaitGroup
	for i := range connections {
		wg.Go(func() {
			c, err := dialEcho(addr)
			for n := 0; err == nil && n < requests/connections; n++ {
				sent := time.Now()
				err = c.echo(fmt.Sprint(i, n))
				slowest[i] = max(slowest[i], time.Since(sent))
			}
			if err != nil {
				t.Errorf("connection %d: %v", i, err)
			}
		})
	}
	wg.Wait()
	t.Logf("%d requests in %v; the slowest took %v", requests, time.Since(start), slices.Max(slowest[:]))
}

func TestMonitorsRestoreSnapshots(t *testing.T) {
	eachMonitor(t, map[string]monitor{"firecracker": firecracker()}, func(t *testing.T, m monitor, image string) {
		const addr = tapGuest + ":80"
		p := startMonitor(t, m.program, func(socket string) []string { return m.args(t, image, socket) })
		p.await("ready")
		call(t, addr, "/random", "")
		uptime := checkDate(t, addr, time.Second)
		dir := t.TempDir()
		files := map[string]any{"snapshot_path": filepath.Join(dir, "state"), "mem_file_path": filepath.Join(dir, "memory")}
		create, _ := json.Marshal(files)
		files["resume_vm"] = true
		restore, _ := json.Marshal(files)
		p.api("PATCH", "/vm", `{"state": "Paused"}`)
		p.api("PUT", "/snapshot/create", string(create))
		checkClones(t, uptime, func() string {
			p.Process.Kill()
			p.Wait()
			p = startMonitor(t, m.program, func(socket string) []string { return []string{"--api-sock", socket, "--level", "Info"} })
			p.await("API server started")
			p.api("PUT", "/snapshot/load", string(restore))
			return addr
		})
	})
}

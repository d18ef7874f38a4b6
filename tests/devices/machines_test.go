// Package devices tests the drivers on each kind of machine.
package devices

import (
	"cmp"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
)

const guestDir = "tests/guest/devices"

var (
	// buses are the machine types of each architecture: with MMIO, and with PCI.
	buses = map[string][2]qemu.Config{
		"amd64": {{Machine: "microvm"}, {Machine: "q35"}},
		"arm64": {{Machine: "virt"}, {Machine: "virt", PCI: true}},
	}
)

// oldCPU has no random numbers, and the least that Go runs on.
func oldCPU(arch string) string {
	if arch == "amd64" {
		return "qemu64"
	} else if !harness.Emulated() {
		return "host" // Arm's KVM cannot stand in for another
	}
	return "cortex-a53"
}

// TestMachines is a part of TestSoakMachines that has each of its values once.
func TestMachines(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		mmio, pci := buses[arch][0], buses[arch][1]
		mmio.CPUModel, mmio.CPUs = oldCPU(arch), 8
		pci.CPUs, pci.Memory = 3, 6<<30 // the rings are at the top of RAM
		checkMachine(t, arch, mmio, 1)
		checkMachine(t, arch, pci, 1)
	})
}

// The queues of a legacy PCI card have a fixed size, here more than the driver uses.
func TestLegacyDevices(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		mmio, pci := buses[arch][0], buses[arch][1]
		mmio.CPUs, mmio.ExtraArgs = 1, strings.Fields("-global virtio-mmio.force-legacy=true")
		pci.CPUs, pci.ExtraArgs = 2, strings.Fields("-global virtio-pci.disable-modern=on -global virtio-net-pci.rx_queue_size=1024")
		if arch == "amd64" {
			pci.Machine = "pc"
		}
		checkMachine(t, arch, mmio, 1)
		checkMachine(t, arch, pci, 1)
	})
}

// TestBridgesAndStrangers puts the network card behind a root port, as libvirt
// does, among devices that have no driver.
func TestBridgesAndStrangers(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		c := buses[arch][1]
		c.Image, c.Args, c.Net, c.CPUModel = harness.Image(t, arch, guestDir), []string{"serve"}, "none", oldCPU(arch)
		c.ExtraArgs = strings.Fields(`
			-device virtio-balloon-pci -device pci-testdev -device virtio-keyboard-pci
			-device pcie-root-port,id=empty,chassis=1,addr=10.0,multifunction=on
			-device pcie-root-port,id=full,chassis=2,addr=10.1
			-netdev user,id=net,restrict=on,hostfwd=tcp:127.0.0.1:0-:80
			-device virtio-net-pci,netdev=net,bus=full,romfile=`)
		g := harness.Start(t, c)
		g.Await("ready")
		// The row is: TCP[HOST_FORWARD] FD ADDRESS PORT ...
		table, err := g.Monitor(t.Context(), "info usernet")
		_, row, _ := strings.Cut(table, "HOST_FORWARD]")
		if err != nil || row == "" {
			t.Fatalf("no forwarded port in %q: %v", table, err)
		}
		if body := noise(1 << 20); call(t, "127.0.0.1:"+strings.Fields(row)[2], "/echo", body) != body {
			t.Error("the echo differs")
		}
	})
}

// checkMachine uses every device, has the guest fill some mebibytes of memory
// and preempt loops on every core, and presses the power button. The guest must say
// that it uses the named hardware.
func checkMachine(t *testing.T, arch string, c qemu.Config, fill int, uses ...string) {
	name := fmt.Sprintf("%s,pci=%v,cpu=%s,cpus=%d,mem=%dM", c.Machine, c.PCI || c.Machine == "q35" || c.Machine == "pc",
		cmp.Or(c.CPUModel, "default"), c.CPUs, cmp.Or(c.Memory>>20, 256))
	t.Run(name, func(t *testing.T) {
		volume, body := t.TempDir(), noise(1<<20)
		if err := os.WriteFile(filepath.Join(volume, "file"), []byte(body), 0o666); err != nil {
			t.Fatal(err)
		}
		c.Image, c.Args = harness.Image(t, arch, guestDir), []string{"serve"}
		c.Ports, c.Volumes = []qemu.Port{{Guest: 80}}, []qemu.Volume{{Host: volume, Guest: "/volume"}}
		c.Verbose = true
		g := harness.Start(t, c)
		ready := fmt.Sprintf("ready with %d cores", c.CPUs)
		if got := g.Await("ready"); got != ready {
			t.Errorf("got %q, want %q", got, ready)
		}
		boot := g.Stderr()
		_, hardware, _ := strings.Cut(boot, "yolk: using ")
		t.Log("using", hardware)
		for _, name := range uses {
			if !slices.Contains(strings.Fields(hardware), name) {
				t.Errorf("the guest does not use %s", name)
			}
		}
		checkDate(t, g.Addr(80), time.Second)
		if got := call(t, g.Addr(80), "/random", ""); len(got) != 26 {
			t.Errorf("random text %q", got)
		}
		for _, step := range [][3]string{
			{"/echo", body, body},
			{"/file", "", body},
			{fmt.Sprint("/fill/", fill), "", fmt.Sprint(fill << 8)},
			{"/cores", "", fmt.Sprint(c.CPUs)},
			{"/vectors", "", "right"},
			{"/fault", "", "recovered"},
			{"/spin", "", "preempted"},
			{"/echo", "while all spin", "while all spin"},
		} {
			if got := call(t, g.Addr(80), step[0], step[1]); got != step[2] {
				t.Errorf("%s: got %.40q, want %.40q", step[0], got, step[2])
			}
		}
		g.Monitor(t.Context(), "system_powerdown") // the machine may be gone before it answers
		if r := g.Wait(); r.Status != 7 || r.Stdout != ready+"\nterminated\n" || r.Stderr != boot || !strings.HasSuffix(boot, "yolk: using "+hardware) || strings.Count(hardware, "\n") != 1 {
			t.Errorf("after the power button: %v", r)
		}
	})
}

func noise(size int) string {
	b := make([]byte, size)
	rand.NewChaCha8([32]byte{}).Read(b)
	return string(b)
}

func call(t *testing.T, addr, path, body string) string {
	t.Helper()
	client := http.Client{Timeout: harness.Timeout, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Post("http://"+addr+path, "", strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		t.Fatalf("%s: %s, %v", path, response.Status, err)
	}
	return string(reply)
}

//go:build deploy && linux

package deploy

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

func TestFailureIsACrash(t *testing.T) {
	devices := map[string][]string{"amd64": {"pvpanic", "pvpanic-pci"}, "arm64": {"pvpanic-pci"}}
	harness.EachArch(t, func(t *testing.T, arch string) {
		for _, device := range devices[arch] {
			for _, status := range []int{0, 3} {
				m := boot(t, arch, direct(t, arch, fmt.Sprint("yolk.env=EXIT=", status)), []string{"-device", device})
				m.await("")
				if !strings.HasSuffix(m.log, fmt.Sprintf("no end\nyolk: exit status %d\n", status)) || strings.Contains(m.events, "GUEST_PANICKED") != (status != 0) {
					t.Errorf("%s, status %d: events%s after:\n%s", device, status, m.events, m.log)
				}
			}
		}
		// UEFI gives this device no address.
		m := boot(t, arch, firmware(arch), attach("boot", disk(t, arch)), []string{"-device", "pvpanic-pci", "-smbios", "type=11,value=yolk.env=EXIT=3"})
		if m.await(""); !strings.HasSuffix(m.log, "yolk: exit status 3\n") || !strings.Contains(m.events, "GUEST_PANICKED") {
			t.Errorf("from UEFI: events%s after:\n%s", m.events, m.log)
		}
		// This program does not handle SIGTERM, and dying of it is no failure.
		m = boot(t, arch, []string{"-kernel", harness.Image(t, arch, "examples/http"), "-device", "pvpanic-pci"})
		m.await("listening")
		m.call(`"system_powerdown"`)
		if m.await(""); !strings.HasSuffix(m.log, "yolk: exit status 143\n") || strings.Contains(m.events, "GUEST_PANICKED") {
			t.Errorf("events%s after:\n%s", m.events, m.log)
		}
	})
}

// resident returns how many MiB QEMU has in the host's RAM.
func (m *machine) resident() (mebibytes int) {
	statm, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", m.Process.Pid))
	must(m.t, err)
	var size, pages int
	fmt.Sscan(string(statm), &size, &pages)
	return pages * os.Getpagesize() >> 20
}

// available returns the MiB that the guest last said it could still use.
func (m *machine) available() int64 {
	var reply struct{ Stats map[string]uint64 }
	must(m.t, json.Unmarshal(m.call(`"qom-get", "arguments": {"path": "balloon", "property": "guest-stats"}`), &reply))
	return int64(reply.Stats["stat-available-memory"]) >> 20
}

func TestBalloon(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		for _, device := range []string{"virtio-balloon-pci,id=balloon,free-page-reporting=on", "virtio-balloon-pci,id=balloon,disable-legacy=off,disable-modern=on"} {
			m := boot(t, arch, direct(t, arch, ""), []string{"-m", "512M", "-smp", "2", "-device", device})
			m.await("listening")
			m.call(`"qom-set", "arguments": {"path": "balloon", "property": "guest-stats-polling-interval", "value": 1}`)
			resize := func(mebibytes int) {
				m.call(fmt.Sprintf(`"balloon", "arguments": {"value": %d}`, mebibytes<<20))
				eventually(t, "the balloon to follow", func() bool { return strings.Contains(string(m.call(`"query-balloon"`)), fmt.Sprint(mebibytes<<20)) })
			}
			for range 2 { // what was returned can be used, and returned, again
				get(t, m.address, "/hold/300")
				eventually(t, "word of the memory in use", func() bool { return m.available() > 0 && m.available() < 170 })
				full := m.resident()
				get(t, m.address, "/hold/0")
				if !strings.Contains(device, "reporting") {
					resize(128)
				}
				eventually(t, "the host to get its memory back", func() bool { return m.resident() < full-150 })
				resize(512)
				eventually(t, "word of the free memory", func() bool { return m.available() > 400 })
			}
			m.powerDown()
		}
	})
}

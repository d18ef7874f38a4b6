package devices

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
)

// checkDate fails unless the guest's date is within limit of the host's at some
// moment of a request, and returns its monotonic time.
func checkDate(t *testing.T, addr string, limit time.Duration) (uptime time.Duration) {
	t.Helper()
	call(t, addr, "/echo", "")         // so that the next request is quick, and says more
	time.Sleep(110 * time.Millisecond) // the guest checks its date at least every 100 ms
	before := time.Now()
	var nanos int64
	if _, err := fmt.Sscan(call(t, addr, "/date", ""), &nanos, &uptime); err != nil {
		t.Fatal(err)
	}
	if date := time.Unix(0, nanos); date.Before(before.Add(-limit)) || time.Until(date) > limit {
		t.Errorf("the guest says %v between %v and %v", date, before, time.Now())
	}
	return uptime
}

// longPause is more than the date may be off.
const longPause = 3 * time.Second

// checkClones restores two guests from a snapshot that was taken after uptime.
func checkClones(t *testing.T, uptime time.Duration, restore func() (addr string)) {
	time.Sleep(longPause)
	var texts [2]string
	for i := range texts {
		addr := restore()
		texts[i] = call(t, addr, "/random", "")
		if now := checkDate(t, addr, 2*time.Second); now < uptime {
			t.Errorf("monotonic time went from %v to %v", uptime, now)
		}
	}
	if texts[0] == texts[1] {
		t.Errorf("both clones say %s", texts[0])
	}
}

func serving(t *testing.T, arch string, c qemu.Config) qemu.Config {
	c.Image, c.Args, c.Memory = harness.Image(t, arch, guestDir), []string{"serve"}, 64<<20
	c.ExtraArgs = append(c.ExtraArgs, "-name", "guest") // microvm has more slots with any, and both ends need the same
	if c.Net == "" {
		c.Ports = []qemu.Port{{Guest: 80}}
	}
	if c.CPUModel == "" && !harness.Emulated() {
		c.CPUModel = "host" // without what would forbid a migration
	}
	return c
}

func command(t *testing.T, g *harness.Guest, line string) string {
	t.Helper()
	out, err := g.Monitor(t.Context(), line)
	if err != nil {
		t.Fatalf("%s: %v", line, err)
	}
	return out
}

// migrate sends a guest to an address of QEMU's, and ends it.
func migrate(t *testing.T, g *harness.Guest, to string) {
	t.Helper()
	command(t, g, fmt.Sprintf("migrate -d %q", to))
	for status := ""; !strings.Contains(status, "completed"); time.Sleep(20 * time.Millisecond) {
		if status = command(t, g, "info migrate"); strings.Contains(status, "failed") || !strings.Contains(status, "status:") {
			t.Fatal(status)
		}
	}
	g.Kill()
}

func TestSnapshots(t *testing.T) {
	machines := map[string]map[string]qemu.Config{
		"amd64": {
			"generation ID": {Machine: "q35", CPUModel: "qemu64", ExtraArgs: []string{"-device", "vmgenid"}},
			"CPU generator": {CPUModel: "qemu64,rdrand=on"},
		},
		"arm64": {"CPU generator": {CPUModel: "max,pauth=off,sve=off"}},
	}
	harness.EachArch(t, func(t *testing.T, arch string) {
		if arch == "arm64" && !harness.Emulated() {
			t.Skip("the host's CPU may have no generator")
		}
		for name, c := range machines[arch] {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				c, file := serving(t, arch, c), filepath.Join(t.TempDir(), "snapshot")
				g := harness.Start(t, c)
				g.Await("ready")
				call(t, g.Addr(80), "/random", "")
				uptime := checkDate(t, g.Addr(80), time.Second)
				command(t, g, "stop")
				migrate(t, g, "exec:cat >'"+file+"'")
				c.ExtraArgs = append(c.ExtraArgs, "-incoming", "exec:cat '"+file+"'")
				checkClones(t, uptime, func() string {
					g := harness.Start(t, c)
					for strings.Contains(command(t, g, "info status"), "inmigrate") {
						time.Sleep(20 * time.Millisecond)
					}
					command(t, g, "cont")
					return g.Addr(80)
				})
			})
		}
	})
}

func TestDateAfterAPause(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		t.Parallel()
		g := harness.Start(t, serving(t, arch, qemu.Config{}))
		g.Await("ready")
		checkDate(t, g.Addr(80), time.Second)
		command(t, g, "stop")
		time.Sleep(longPause)
		command(t, g, "cont")
		checkDate(t, g.Addr(80), 2*time.Second)
	})
}

func TestNoDateIsSaidOnce(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		if arch != "amd64" {
			t.Skip("virt always has a clock chip")
		}
		for options, want := range map[string]int{"": 1, "yolk.time=1700000000000000000": 0} {
			if _, output := random(t, arch, "-machine rtc=off"+legacyRNG, options); strings.Count(output, "does not tell the date") != want {
				t.Errorf("with options %q:\n%s", options, output)
			}
		}
	})
}

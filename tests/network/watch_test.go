//go:build linux

package network

import (
	"net"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/faulty"
	"github.com/yolk-go/yolk/tests/harness"
)

func TestIdleCoreWatchesTheCard(t *testing.T) {
	t.Parallel()
	harness.EachArch(t, func(t *testing.T, arch string) {
		// No stall of the host outlasts this window.
		watching := harness.Image(t, arch, guestDir, "-option", "yolk.poll=1s")
		halting := harness.Image(t, arch, guestDir, "-option", "yolk.poll=0")
		if !harness.InNamespace(t) {
			return
		}
		check(t, faulty.IP("tuntap add tap0 mode tap\naddress add "+peerIP+"/24 dev tap0\nlink set tap0 up"))
		const echoes = 200
		t.Run("watching", func(t *testing.T) {
			if n := interruptsFor(t, watching, echoes); n > echoes/2 {
				t.Errorf("%d interrupts for %d datagrams", n, echoes)
			}
		})
		t.Run("halting", func(t *testing.T) {
			if n := interruptsFor(t, halting, echoes); n <= echoes/2 {
				t.Errorf("%d interrupts for %d datagrams", n, echoes)
			}
		})
	})
}

// interruptsFor returns how often devices interrupt a guest that echoes so many datagrams.
func interruptsFor(t *testing.T, image string, echoes int) (total int) {
	harness.Start(t, qemu.Config{Image: image, Args: []string{"serve"}, CPUs: 1, Net: "tap:tap0", IP: guestIP + "/24"}).Await("ready")
	web := newClient(guestIP+":80", nil)
	count := func() (n int) {
		for _, row := range regexp.MustCompile(`: +(\d+)`).FindAllStringSubmatch(web.get(t, "/file/proc/interrupts"), -1) {
			each, _ := strconv.Atoi(row[1])
			n += each
		}
		return n
	}
	before := count()
	conn, err := net.Dial("udp", guestIP+":7")
	check(t, err)
	defer conn.Close()
	for range echoes {
		time.Sleep(3 * time.Millisecond) // a frame interrupts a guest that is still at work
		check(t, echo(conn, "watch"))
	}
	total = count() - before
	t.Logf("%d interrupts", total)
	return total
}

func TestBadPollOption(t *testing.T) {
	image := harness.Image(t, harness.Arches()[0], guestDir, "-option", "yolk.poll=soon")
	r := harness.Run(t, qemu.Config{Image: image, Args: []string{"ports"}, Net: "none"})
	if r.Status != 2 || !strings.Contains(r.Stderr, "yolk.poll=soon: want a duration from 0 to 1s") {
		t.Error(r)
	}
}

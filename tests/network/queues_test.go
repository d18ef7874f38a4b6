//go:build linux

package network

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/faulty"
	"github.com/yolk-go/yolk/tests/harness"
)

func TestQueuesSpreadOverCores(t *testing.T) {
	inNamespace(t, func(t *testing.T, image string) {
		check(t, faulty.IP("tuntap add tap0 mode tap multi_queue\naddress add "+peerIP+"/24 dev tap0\nlink set tap0 up"))
		for _, c := range []qemu.Config{{CPUs: 4, PCI: true}, {CPUs: 4}, {CPUs: 1, PCI: true}} {
			t.Run(fmt.Sprintf("%d cores, PCI %t", c.CPUs, c.PCI), func(t *testing.T) {
				c.Image, c.Args, c.Net, c.IP = image, []string{"serve"}, "tap:tap0", guestIP+"/24"
				if c.PCI && strings.Contains(t.Name(), "amd64") {
					c.Machine = "q35"
				}
				harness.Start(t, c).Await("ready")
				// Each pair gets a connection, but for a chance of 1 in 10^12.
				const connections, exchanges = 100, 5
				inParallel(t, 4, func(int) (err error) {
					for range connections / 4 {
						client := newClient(guestIP+":80", nil)
						for i := 0; i < exchanges && err == nil; i++ {
							err = client.transfer([]string{"GET", "PUT"}[i%2], 20_000)
						}
						client.CloseIdleConnections()
					}
					return err
				})
				if c.PCI {
					wantInterruptsOnEach(t, c.CPUs, connections*exchanges/50)
				}
			})
		}
	})
}

func wantInterruptsOnEach(t *testing.T, cores, least int) {
	table := newClient(guestIP+":80", nil).get(t, "/file/proc/interrupts")
	t.Log("\n" + table)
	row := regexp.MustCompile(`:([ \d]+)MSI-X virtio-net-queues`).FindString(table)
	counts := regexp.MustCompile(`\d+`).FindAllString(row, -1)
	if len(counts) != cores {
		t.Fatalf("want a count for each of %d cores", cores)
	}
	for core, count := range counts {
		if n, _ := strconv.Atoi(count); n < least {
			t.Errorf("core %d took %d of the card's interrupts, want %d or more", core, n, least)
		}
	}
}

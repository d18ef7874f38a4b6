//go:build soak

package tests

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
)

func TestSoakClockKeepsTime(t *testing.T) {
	const period = time.Minute
	harness.EachArch(t, func(t *testing.T, arch string) {
		c := coreGuest(t, arch, 1, "tell-time")
		// The guest measures its clock while the host has no core to spare.
		var booted atomic.Bool
		defer booted.Store(true)
		for range 2 * runtime.NumCPU() {
			go func() {
				for !booted.Load() {
				}
			}()
		}
		g, input := withInput(t, c)
		clockOffset(t, g, input)
		booted.Store(true)

		firstLeast, firstMost := clockOffset(t, g, input)
		time.Sleep(period)
		least, most := clockOffset(t, g, input)
		least, most = least-firstMost, most-firstLeast
		t.Logf("drift in %v: %v to %v", period, least, most)
		if least > period/1000 || most < -period/1000 {
			t.Error("the drift is over 0.1%")
		}
	})
}

func TestSoakPagesAbove4GiB(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		c := coreGuest(t, arch, 2, "high")
		c.Memory = 6 << 30
		t.Log(passCore(t, c))
	})
}

// With two cores, one allocates while the host may hold up the other's marking.
func TestSoakChurnInLittleRAM(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		c := coreGuest(t, arch, 2, "churn")
		c.Memory = 64 << 20
		for range 10 {
			passCore(t, c)
		}
	})
}

func TestSoakBoots(t *testing.T) {
	harness.EachMachine(t, func(t *testing.T, arch string, cpus int) {
		for range 50 {
			passCore(t, coreGuest(t, arch, cpus, "parallel", "recover"))
		}
	})
}

func TestSoakServer(t *testing.T) {
	const (
		length, samples = 10 * time.Minute, 10
		clients         = 2 // as many as QEMU's listen backlog takes
		mostGrowth      = 2 << 20
	)
	timeout := harness.Timeout
	harness.Timeout += length
	t.Cleanup(func() { harness.Timeout = timeout })
	harness.EachArch(t, func(t *testing.T, arch string) {
		t.Parallel()
		c := coreGuest(t, arch, 2, "serve")
		c.Ports = []qemu.Port{{Guest: 80}}
		g := harness.Start(t, c)
		g.Await("listening")

		var requests atomic.Int64
		var used []int
		for sample := range uint64(samples) {
			var wg sync.WaitGroup
			end := time.Now().Add(length / samples)
			for client := range uint64(clients) {
				random := rand.New(rand.NewPCG(sample, client))
				wg.Go(func() {
					for time.Now().Before(end) && !t.Failed() {
						n := random.IntN(1 << random.IntN(18))
						body, err := get(g, fmt.Sprint("/bytes/", n))
						if err != nil || body != strings.Repeat(string([]byte{byte(n)}), n) {
							t.Errorf("asked for %d bytes and got %d: %v", n, len(body), err)
						}
						requests.Add(1)
					}
				})
			}
			wg.Wait()
			body, err := get(g, "/used")
			n, _ := strconv.Atoi(body)
			if n == 0 {
				t.Fatalf("got %q, %v", body, err)
			}
			used = append(used, n)
		}
		t.Logf("%d requests; bytes of RAM in use after each minute: %v", requests.Load(), used)
		if slices.Min(used[samples-3:])-slices.Max(used[:3]) > mostGrowth {
			t.Error("memory grows")
		}
	})
}

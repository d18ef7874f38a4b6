//go:build soak

package tests

import (
	"runtime"
	"sync/atomic"
	"testing"
	"time"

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

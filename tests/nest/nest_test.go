//go:build linux

package nest

import (
	"strings"
	"testing"
)

// Without the idle guest, a test's guest hangs too seldom for any other test to notice.
func TestEveryMachineHoldsAGuestBeforeItsOtherCoresStart(t *testing.T) {
	for arch, machines := range Machines {
		for _, m := range machines {
			rest := m.script(Job{Steps: []Step{{Dir: "/", Args: []string{"step"}}}})
			for _, want := range []string{emulators[arch].program, "-accel kvm", "-daemonize || exit", "/online", "'step'"} {
				var found bool
				if _, rest, found = strings.Cut(rest, want); !found {
					t.Fatalf("%s: %q is missing or out of order", m, want)
				}
			}
		}
	}
}

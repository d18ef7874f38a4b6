//go:build linux

package main

import (
	"fmt"
	"os"
)

// hostTicks counts the processor time that the host's programs have wanted, and the
// part of it that the host's own hypervisor kept from them. That part lands in the tails.
type hostTicks struct{ wanted, stolen int64 }

var ticksAtStart = readHostTicks()

func readHostTicks() hostTicks {
	stat, _ := os.ReadFile("/proc/stat")
	return parseHostTicks(string(stat))
}

func parseHostTicks(stat string) hostTicks {
	var user, nice, system, idle, waiting, hard, soft, stolen int64
	fmt.Sscanf(stat, "cpu %d %d %d %d %d %d %d %d", &user, &nice, &system, &idle, &waiting, &hard, &soft, &stolen)
	return hostTicks{user + nice + system + hard + soft + stolen, stolen}
}

// stolenSince says what share was stolen, or nothing if that is less than a hundredth.
func (t hostTicks) stolenSince(before hostTicks) string {
	wanted, stolen := t.wanted-before.wanted, t.stolen-before.stolen
	if stolen == 0 || 100*stolen < wanted {
		return ""
	}
	return fmt.Sprintf(" (%d%% of processor time stolen)", 100*stolen/wanted)
}

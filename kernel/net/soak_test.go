//go:build soak && linux

package net

import "testing"

// Some orders of timers and ACKs come once in a thousand connections.
func TestSoakAnyFaults(t *testing.T) { anyFaults(t, 1500) }

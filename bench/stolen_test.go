//go:build linux

package main

import "testing"

func TestStolenTimeIsAShareOfWhatWasWanted(t *testing.T) {
	before := parseHostTicks("cpu  100 0 50 9000 7 0 10 40 0 0\ncpu0 1 2 3 4 5 6 7 8 0 0\n")
	for stat, want := range map[string]string{
		"cpu  900 0 140 99000 70 0 20 140 0 0\n": " (10% of processor time stolen)",
		"cpu  900 0 140 9000 7 0 20 45 0 0\n":    "",
		"cpu  100 0 50 9999 7 0 10 40 0 0\n":     "",
	} {
		if got := parseHostTicks(stat).stolenSince(before); got != want {
			t.Errorf("after %q: got %q, want %q", stat, got, want)
		}
	}
}

//go:build conformance

package conformance

import (
	"fmt"
	"maps"
	"slices"
	"sync"
	"testing"
)

// A tally counts the tests of one suite that pass on Linux, by what became of them.
type tally struct {
	arch string

	mu       sync.Mutex
	packages int
	counts   map[string]int // by cause, and under pass and unlisted
}

const unlisted = "unlisted"

// newTally returns a tally that is logged, as rows for docs/conformance.md, when t ends.
func newTally(t *testing.T, arch, suite string, packages int) *tally {
	total := &tally{arch: arch, counts: map[string]int{}}
	t.Cleanup(func() {
		rows, all := "", 0
		for _, outcome := range slices.Sorted(maps.Keys(total.counts)) {
			rows += fmt.Sprintf("| %s | %d |\n", outcome, total.counts[outcome])
			all += total.counts[outcome]
		}
		t.Logf("%s on %s, %d of %d parts: %.1f%% of %d tests pass\n%s",
			suite, arch, total.packages, packages, 100*float64(total.counts[pass])/float64(max(all, 1)), all, rows)
	})
	return total
}

// add counts a package's results. Each that is not a pass must be in exceptions.txt.
func (total *tally) add(t *testing.T, pkg string, results map[string]result) {
	total.mu.Lock()
	defer total.mu.Unlock()
	total.packages++
	for _, test := range slices.Sorted(maps.Keys(results)) {
		r := results[test]
		listed := slices.IndexFunc(exceptions, func(e exception) bool { return e.covers(total.arch, pkg, test, r) })
		switch {
		case r.verdict == pass:
			total.counts[pass]++
		case listed >= 0:
			total.counts[exceptions[listed].cause]++
		default:
			total.counts[unlisted]++
			t.Errorf("not in exceptions.txt: %s %s %s\n%s", pkg, test, r.verdict, r.output[max(0, len(r.output)-4000):])
		}
	}
}

//go:build linux

package main

import (
	"strings"
	"testing"
	"time"
)

func TestRow(t *testing.T) {
	r := results{{"X", "yolk"}: {1, 2, 4}, {"X", "linux"}: {5, 7}, {"Alone", "yolk"}: {1.234}, {"Near", "yolk"}: {1, 5}, {"Near", "linux"}: {4, 8}}
	for want, f := range map[string]figure{
		"|ms|3 ±67%|6 ±33%|level||":              {"Near", "", "ms", target{}},
		"|ms|2 ±75%|6 ±17%|3|gain ≥ 3|yes":       {"X", "", "ms", gain(3)},
		"|req/s|2 ±75%|6 ±17%|0.333|gain ≥ 1|no": {"X", "", "req/s", gain(1)},
		"|times|2 ±75%|6 ±17%||≤ 1.5|no":         {"X", "", "times", atMost(1.5)},
		"|ms|1.23|||gain ≥ 1|":                   {"Alone", "", "ms", gain(1)},
		"|MB||||≤ 6|":                            {"Failed", "", "MB", atMost(6)},
	} {
		if got := strings.Join(r.row(f), "|"); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestParseWrk(t *testing.T) {
	const report = "     90%  700.00us\n     99%  812.00us\n  9000 requests in 4.00s\nRequests/sec:   2250.50\n"
	if got, err := parseWrk(report); err != nil || got != (traffic{2250.5, 812 * time.Microsecond}) {
		t.Errorf("got %v, %v", got, err)
	}
	if _, err := parseWrk(report + "  Socket errors: connect 0, read 3\n"); err == nil {
		t.Error("a run with errors counts")
	}
}

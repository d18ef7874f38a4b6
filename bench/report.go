//go:build linux

package main

import (
	"context"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/yolk-go/yolk/qemu"
)

// A figure is one row of the table. More is better if its unit is a rate.
type figure struct {
	name, title, unit string
	target            target
}

// A target is a bound on Yolk's median, or on how many times better that is
// than Linux's.
type target struct {
	text string
	met  func(yolk, gain float64) bool
	// relative is set if it cannot be judged without Linux.
	relative bool
}

func gain(times float64) target {
	return target{fmt.Sprint("gain ≥ ", times), func(_, gain float64) bool { return gain >= times }, true}
}

func atMost(limit float64) target {
	return target{fmt.Sprint("≤ ", limit), func(yolk, _ float64) bool { return yolk <= limit }, false}
}

func atLeast(limit float64) target {
	return target{fmt.Sprint("≥ ", limit), func(yolk, _ float64) bool { return yolk >= limit }, false}
}

// results hold one value for each round.
type (
	results map[series][]float64
	series  struct{ figure, system string }
)

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// round keeps three significant digits, or all of the whole part.
func round(v float64) string {
	if v == math.Trunc(v) {
		return strconv.FormatFloat(v, 'f', 0, 64)
	}
	return strconv.FormatFloat(v, 'f', max(0, 2-int(math.Floor(math.Log10(math.Abs(v))))), 64)
}

// summary gives the median, and half the range as a share of it.
func summary(values []float64) string {
	if len(values) == 0 {
		return ""
	}
	m := median(values)
	if len(values) == 1 || m == 0 {
		return round(m)
	}
	return fmt.Sprintf("%s ±%.0f%%", round(m), 50*(slices.Max(values)-slices.Min(values))/m)
}

// overlap reports whether the rounds leave it open which system is ahead.
func overlap(a, b []float64) bool {
	return slices.Min(a) <= slices.Max(b) && slices.Min(b) <= slices.Max(a)
}

func (r results) row(f figure) []string {
	yolk, linux := r[series{f.name, "yolk"}], r[series{f.name, "linux"}]
	var gain float64
	var gainText, verdict string
	if len(yolk) > 0 && len(linux) > 0 && f.unit != "times" {
		if gain = median(linux) / median(yolk); strings.HasSuffix(f.unit, "/s") {
			gain = 1 / gain
		}
		if gainText = round(gain); overlap(yolk, linux) {
			gainText = "level"
		}
	}
	if f.target.met != nil && len(yolk) > 0 && (len(linux) > 0 || !f.target.relative) {
		verdict = "no"
		if f.target.met(median(yolk), gain) {
			verdict = "yes"
		}
	}
	return []string{f.title, f.unit, summary(yolk), summary(linux), gainText, f.target.text, verdict}
}

// publish prints the table, and writes it as Markdown and for benchstat.
func (r results) publish(ctx context.Context, chosen []measure, systems []system, dir string) error {
	rows := [][]string{{"Measure", "Unit", "Yolk", "Linux", "Gain", "Target", "Met"}}
	raw := fmt.Sprintf("goarch: %s\ncpu: %s\n", *arch, hostProcessor())
	for _, m := range chosen {
		for _, f := range m.figures {
			rows = append(rows, r.row(f))
			for _, s := range systems {
				for _, value := range r[series{f.name, s.name()}] {
					raw += fmt.Sprintf("Benchmark%s/system=%s 1 %g %s\n", f.name, s.name(), value, f.unit)
				}
			}
		}
	}

	setting := describe(ctx, systems)
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		fmt.Fprintln(table, strings.ReplaceAll(strings.Join(row, "\t"), "`", ""))
	}
	table.Flush()
	fmt.Printf("\n%s\nWritten to %s.{md,txt}; try benchstat -col /system on the second.\n", setting, filepath.Join(dir, "results"))

	for name, text := range map[string]string{"results.txt": raw, "results.md": markdown(setting, rows, len(rows[0]))} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o666); err != nil {
			return err
		}
	}
	if *page == "" {
		return nil
	}
	const untilTargets = 5 // those are for contributors
	return replaceTable(*page, markdown(setting, rows, untilTargets))
}

// markdown makes a table of the first columns of the rows.
func markdown(setting string, rows [][]string, columns int) string {
	rule := []string{"---", "---", "--:", "--:", "--:", "---", "---"}
	text := setting + "\n\n"
	for i, row := range rows {
		text += "| " + strings.Join(row[:columns], " | ") + " |\n"
		if i == 0 {
			text += "|" + strings.Join(rule[:columns], "|") + "|\n"
		}
	}
	return text
}

// replaceTable puts the table between the page's markers for this architecture.
func replaceTable(page, table string) error {
	text, err := os.ReadFile(page)
	if err != nil {
		return err
	}
	begin, end := "<!-- bench "+*arch+" -->\n", "<!-- end -->\n"
	before, rest, _ := strings.Cut(string(text), begin)
	_, after, found := strings.Cut(rest, end)
	if !found {
		return fmt.Errorf("%s lacks the lines %q and %q", page, begin, end)
	}
	return os.WriteFile(page, []byte(before+begin+table+end+after), 0o666)
}

// describe says what the figures were taken with.
func describe(ctx context.Context, systems []system) string {
	text := fmt.Sprintf("%s guests, rounds: %d. Host: %s, %d cores%s. %s",
		*arch, *rounds, hostProcessor(), runtime.NumCPU(), readHostTicks().stolenSince(ticksAtStart), runtime.Version())
	if args, err := (qemu.Config{Image: "any", Arch: *arch}).Command(); err == nil {
		version, _ := output(exec.CommandContext(ctx, args[0], "-version"))
		text += ", QEMU " + regexp.MustCompile(`\d[\d.]+`).FindString(version)
		text += " with `-accel " + args[slices.Index(args, "-accel")+1] + "`"
	}
	for _, s := range systems {
		if l, ok := s.(*linux); ok {
			text += ", Linux " + l.kernel.version
		}
	}
	return text + "."
}

func hostProcessor() string {
	info, _ := os.ReadFile("/proc/cpuinfo")
	if match := regexp.MustCompile(`model name\s*: (.*)`).FindSubmatch(info); match != nil {
		return strings.TrimSpace(string(match[1]))
	}
	return runtime.GOARCH
}

//go:build yolk

package proc

import (
	"fmt"
	"runtime"
	"runtime/goos"
	"strings"
	"sync"
	"time"

	"github.com/yolk-go/yolk/kernel/fs"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/syscalls"
	"github.com/yolk-go/yolk/kernel/trap"
	"golang.org/x/sys/unix"
)

// The files about the whole system. Each architecture supplies describeCore.

// tick is the unit of times, in nanoseconds: USER_HZ is 100.
const tick = int64(10 * time.Millisecond)

func allCores() string {
	if runtime.NumCPU() == 1 {
		return "0"
	}
	return fmt.Sprint("0-", runtime.NumCPU()-1)
}

func totalStats() (total goos.Stats) {
	for core := range runtime.NumCPU() {
		s := goos.ReadStats(core)
		total.Busy, total.Idle, total.Switches = total.Busy+s.Busy, total.Idle+s.Idle, total.Switches+s.Switches
	}
	return total
}

// machineStat counts all busy time as the user's: a system call is a function call.
func machineStat(t *text) {
	times := func(name any, s goos.Stats) {
		t.printf("cpu%v %d 0 0 %d 0 0 0 0 0 0\n", name, s.Busy/tick, s.Idle/tick)
	}
	total := totalStats()
	times(" ", total)
	for core := range runtime.NumCPU() {
		times(core, goos.ReadStats(core))
	}
	booted := time.Now().Add(-time.Duration(goos.Nanotime()))
	t.printf("ctxt %d\nbtime %d\nprocesses 1\nprocs_running 1\nprocs_blocked 0\n", total.Switches, booted.Unix())
}

func uptime(t *text) {
	t.printf("%.2f %.2f\n", time.Duration(goos.Nanotime()).Seconds(), time.Duration(totalStats().Idle).Seconds())
}

func loadAverages(t *text) {
	load := syscalls.LoadAverages()
	t.printf("%.2f %.2f %.2f 1/%d 1\n", load[0], load[1], load[2], threads())
}

func cpuInfo(t *text) {
	for core := range runtime.NumCPU() {
		t.printf("processor\t: %d\n", core)
		describeCore(t, core)
		t.printf("\n")
	}
}

// interrupts has a row for each handler, numbered in the order of their setting up.
func interrupts(t *text) {
	t.printf("    ")
	for core := range trap.Cores() {
		t.printf(" %10s", fmt.Sprint("CPU", core))
	}
	row := 0
	for name, counts := range trap.Handled {
		t.printf("\n%3d:", row)
		for _, n := range counts {
			t.printf(" %10d", n)
		}
		t.printf("  %s", name)
		row++
	}
	t.printf("\n")
}

func memoryInfo(t *text) {
	m := syscalls.ReadMemory()
	line := func(name string, bytes int64) { t.printf("%-15s %8d kB\n", name+":", bytes>>10) }
	line("MemTotal", m.Total)
	line("MemFree", m.Free)
	line("MemAvailable", m.Available)
	line("Buffers", 0)
	line("Cached", m.Droppable+m.Kept)
	line("SwapCached", 0)
	line("SwapTotal", 0)
	line("SwapFree", 0)
	line("Dirty", m.Unwritten)
	line("Shmem", m.Kept)
	line("AnonHugePages", mm.Large())
}

func groupMemory(t *text) {
	m := syscalls.ReadMemory()
	t.printf("%d\n", m.Total-m.Free)
}

func groupMemoryStat(t *text) {
	m := syscalls.ReadMemory()
	t.printf("anon %d\nfile %d\nshmem %d\nfile_dirty %d\ninactive_file %d\n",
		max(0, m.Total-m.Available-m.Kept), m.Droppable+m.Kept, m.Kept, m.Unwritten, max(0, m.Available-m.Free))
}

func groupTime(t *text) {
	busy := time.Duration(totalStats().Busy).Microseconds()
	t.printf("usage_usec %d\nuser_usec %[1]d\nsystem_usec 0\nnr_periods 0\nnr_throttled 0\nthrottled_usec 0\n", busy)
}

// escape writes the characters that would end a field in octal.
func escape(path string) string {
	for _, c := range "\\ \t\n" {
		path = strings.ReplaceAll(path, string(c), fmt.Sprintf(`\%03o`, c))
	}
	return path
}

func mountOptions(m fs.Mount) string {
	if st, _ := m.Root.StatFS(); st.Flags&unix.ST_RDONLY != 0 {
		return "ro"
	}
	return "rw"
}

func mounts(t *text) {
	for _, m := range fs.Root().Mounts() {
		t.printf("%s %s %s %s 0 0\n", escape(m.Source), escape(m.Path), m.Type, mountOptions(m))
	}
}

func mountInfo(t *text) {
	all := fs.Root().Mounts()
	for i, m := range all {
		parent := 0
		for j, above := range all[:i] {
			if strings.HasPrefix(m.Path, above.Path+"/") {
				parent = j
			}
		}
		st, _ := m.Root.Stat()
		options := mountOptions(m)
		t.printf("%d %d %d:%d / %s %s - %s %s %s\n",
			i+1, parent+1, unix.Major(st.Dev), unix.Minor(st.Dev), escape(m.Path), options, m.Type, escape(m.Source), options)
	}
}

var bootID = sync.OnceValue(newUUID)

// newUUID returns a UUID of version 4 (RFC 9562), or "" if there is no entropy.
func newUUID() string {
	b := make([]byte, 16)
	if fs.Random(b) != nil {
		return ""
	}
	b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}

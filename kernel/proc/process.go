//go:build yolk

package proc

import (
	"cmp"
	"fmt"
	"os"
	"path"
	"runtime"
	"slices"
	"strings"

	"github.com/yolk-go/yolk/kernel/fs"
	"github.com/yolk-go/yolk/kernel/fs/mapping"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/syscalls"
	"golang.org/x/sys/unix"
)

// The files about the process.

// What the program started with, whatever it changes.
var arguments, variables = slices.Clone(os.Args), os.Environ()

func commandLine(t *text) { writeStrings(t, arguments) }
func environment(t *text) { writeStrings(t, variables) }

func writeStrings(t *text, list []string) {
	for _, s := range list {
		t.printf("%s\x00", s)
	}
}

func command() string {
	const longest = 15
	name := path.Base(fs.Executable)
	return name[:min(len(name), longest)]
}

func workingDir() string {
	dir, _ := fs.Root().PathOf(fs.Root().WorkingDir())
	return dir
}

func threads() int {
	n, _ := runtime.ThreadCreateProfile(nil)
	return n
}

func image() mm.Range {
	start, end := runtime.MemRegion()
	return mm.Range{Start: uintptr(start), End: uintptr(end)}.Outer()
}

// sizes returns the process's address space and RAM, in bytes.
func sizes() (virtual, resident int64) {
	return mm.Reserved() + int64(image().End-image().Start), syscalls.ReadMemory().Resident
}

// processStat has all 52 fields. The process starts with the machine.
func processStat(t *text) {
	const priority, laterFields = 20, 27
	virtual, resident := sizes()
	t.printf("1 (%s) R 0 1 1 0 -1 0 0 0 0 0 %d 0 0 0 %d 0 %d 0 0 %d %d %d%s\n", command(), totalStats().Busy/tick,
		priority, threads(), virtual, resident/mm.PageSize, uint64(unix.RLIM_INFINITY), strings.Repeat(" 0", laterFields))
}

func processPages(t *text) {
	virtual, resident := sizes()
	t.printf("%d %d 0 0 0 0 0\n", virtual/mm.PageSize, resident/mm.PageSize)
}

func processStatus(t *text) {
	virtual, resident := sizes()
	t.printf("Name:\t%s\nState:\tR (running)\nTgid:\t1\nPid:\t1\nPPid:\t0\nTracerPid:\t0\n", command())
	t.printf("Uid:\t0\t0\t0\t0\nGid:\t0\t0\t0\t0\nVmSize:\t%8d kB\n", virtual>>10)
	t.printf("VmHWM:\t%8d kB\nVmRSS:\t%8d kB\nVmSwap:\t%8d kB\n", syscalls.ReadMemory().Peak>>10, resident>>10, 0)
	t.printf("Threads:\t%d\nCpus_allowed_list:\t%s\nvoluntary_ctxt_switches:\t%d\n", threads(), allCores(), totalStats().Switches)
}

// resources are in the order of their numbers.
var resources = [...]struct{ name, unit string }{
	{"cpu time", "seconds"}, {"file size", "bytes"}, {"data size", "bytes"}, {"stack size", "bytes"},
	{"core file size", "bytes"}, {"resident set", "bytes"}, {"processes", "processes"}, {"open files", "files"},
	{"locked memory", "bytes"}, {"address space", "bytes"}, {"file locks", "locks"}, {"pending signals", "signals"},
	{"msgqueue size", "bytes"}, {"nice priority", ""}, {"realtime priority", ""}, {"realtime timeout", "us"},
}

func limits(t *text) {
	const row = "%-25s %-20s %-20s %-10s\n"
	show := func(limit uint64) string {
		if limit == unix.RLIM_INFINITY {
			return "unlimited"
		}
		return fmt.Sprint(limit)
	}
	t.printf(row, "Limit", "Soft Limit", "Hard Limit", "Units")
	for number, r := range resources {
		limit, _ := syscalls.Limit(number)
		t.printf(row, "Max "+r.name, show(limit.Cur), show(limit.Max), r.unit)
	}
}

// An area is a line of /proc/self/maps.
type area struct {
	mm.Segment
	shared bool
	offset int64
	file   unix.Stat_t
	name   string
}

func maps(t *text) {
	areas := runtimeAreas()
	for _, r := range mapping.Regions() {
		a := area{Segment: mm.Segment{Range: r.Range, Prot: r.Prot}, shared: !r.Private}
		if f := r.Source(); f != nil {
			a.offset, a.name = r.Offset, strings.ReplaceAll(f.Path(), "\n", `\012`)
			a.file, _ = f.Stat()
		}
		areas = append(areas, a)
	}
	slices.SortFunc(areas, func(a, b area) int { return cmp.Compare(a.Start, b.Start) })
	for _, a := range areas {
		mode := []byte("---p")
		for i, on := range [...]bool{a.Prot&mm.Read != 0, a.Prot&mm.Write != 0, a.Prot&mm.Execute != 0, a.shared} {
			if on {
				mode[i] = "rwxs"[i]
			}
		}
		t.printf("%08x-%08x %s %08x %02x:%02x %d %s\n",
			a.Start, a.End, mode, a.offset, unix.Major(a.file.Dev), unix.Minor(a.file.Dev), a.file.Ino, a.name)
	}
}

// runtimeAreas returns the memory in use that is not from mmap.
func runtimeAreas() (areas []area) {
	for addr := uintptr(0); addr < mm.Window; {
		a := area{Segment: mm.NextSegment(addr)}
		if addr = a.End; image().Start < a.End && a.Start < image().End {
			a.offset, a.name = int64(a.Start-min(a.Start, image().Start)), fs.Executable
		}
		if n := len(areas); n > 0 && areas[n-1].End == a.Start && areas[n-1].Prot == a.Prot {
			areas[n-1].End = a.End
		} else if a.Prot != mm.None {
			areas = append(areas, a)
		}
	}
	return areas
}

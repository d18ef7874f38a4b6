//go:build yolk

// Package proc provides the files of /proc and /sys that monitoring and tuning
// libraries read. The builder links it into images that open files.
//
// Each file is a function that writes it out anew, in the format of Linux's
// Documentation/filesystems/proc.rst or admin-guide/cgroup-v2.rst. A figure that
// the kernel does not keep is left out, unless readers count on its place. The
// machine appears as one control group, as a container does, because that is
// where libraries look for their limits. Package net provides /proc/net.
//
// This package is not part of Yolk's API, and may change in any release.
package proc

import (
	"fmt"
	"runtime"

	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/fs"
	"github.com/yolk-go/yolk/kernel/syscalls"
)

func init() {
	fs.ProvideAll("/proc", listProc)
	fs.ProvideAll("/sys/fs/cgroup", listControlGroup)
	fs.ProvideAll("/sys", listSys)
}

// A text is a file that is being written.
type text []byte

func (t *text) printf(format string, args ...any) { *t = fmt.Appendf(*t, format, args...) }

// A lister adds files to a directory.
type lister func(fs.Provided)

func (add lister) file(name string, write func(*text)) {
	add(fs.Provided{Name: name, Generate: func() []byte {
		var t text
		write(&t)
		return t
	}})
}

// line adds a file of one line that never changes.
func (add lister) line(name string, value any) {
	add.file(name, func(t *text) { t.printf("%v\n", value) })
}

func (add lister) link(name, target string) {
	add(fs.Provided{Name: name, Target: func() string { return target }})
}

func listProc(provide func(fs.Provided)) {
	add := lister(provide)
	add.file("1/cmdline", commandLine)
	add.file("1/environ", environment)
	add.file("1/limits", limits)
	add.file("1/maps", maps)
	add.file("1/mountinfo", mountInfo)
	add.file("1/mounts", mounts)
	add.file("1/stat", processStat)
	add.file("1/statm", processPages)
	add.file("1/status", processStatus)
	add.line("1/cgroup", "0::/")
	add.line("1/comm", command())
	add.link("1/net", "../net")
	add.link("1/root", "/")
	add(fs.Provided{Name: "1/cwd", Target: workingDir})

	add.file("cpuinfo", cpuInfo)
	add.file("interrupts", interrupts)
	add.file("loadavg", loadAverages)
	add.file("meminfo", memoryInfo)
	add.file("stat", machineStat)
	add.file("uptime", uptime)
	add.link("mounts", "self/mounts")
	add.line("filesystems", "nodev\ttmpfs\nnodev\tproc\nnodev\tsysfs\nnodev\tcgroup2\nnodev\t9p\n\text4")
	add.line("swaps", "Filename\tType\tSize\tUsed\tPriority")
	add.line("version", "Linux version "+syscalls.Release+" (Yolk) ("+runtime.Version()+")")
	add.line("vmstat", "pswpin 0\npswpout 0")

	add.line("sys/fs/file-max", file.MaxDescriptors)
	add.line("sys/fs/nr_open", file.MaxDescriptors)
	add.line("sys/fs/pipe-max-size", file.MaxPipeSize)
	add.line("sys/fs/inotify/max_queued_events", fs.MaxEvents)
	add.line("sys/fs/inotify/max_user_instances", file.MaxDescriptors)
	add.line("sys/fs/inotify/max_user_watches", fs.MaxWatches)
	add.line("sys/kernel/osrelease", syscalls.Release)
	add.line("sys/kernel/ostype", "Linux")
	add.file("sys/fs/file-nr", func(t *text) { t.printf("%d\t0\t%d\n", len(file.Descriptors()), file.MaxDescriptors) })
	add.file("sys/kernel/random/boot_id", func(t *text) { t.printf("%s\n", bootID()) })
	add.file("sys/kernel/random/uuid", func(t *text) { t.printf("%s\n", newUUID()) })
}

func listControlGroup(provide func(fs.Provided)) {
	add := lister(provide)
	add.line("cgroup.controllers", "cpuset cpu memory")
	add.line("cgroup.procs", 1)
	add.line("cpu.max", "max 100000")
	add.line("cpuset.cpus.effective", allCores())
	add.file("cpu.stat", groupTime)
	add.line("memory.high", "max")
	add.line("memory.max", syscalls.ReadMemory().Total)
	add.line("memory.swap.max", 0)
	add.file("memory.current", groupMemory)
	add.file("memory.stat", groupMemoryStat)
}

// listSys shows each core as a core of its own, on one processor.
func listSys(provide func(fs.Provided)) {
	const cores = "devices/system/cpu/"
	add := lister(provide)
	for _, name := range []string{"online", "possible", "present"} {
		add.line(cores+name, allCores())
	}
	for core := range runtime.NumCPU() {
		topology := fmt.Sprintf("%scpu%d/topology/", cores, core)
		add.line(topology+"physical_package_id", 0)
		for _, name := range []string{"core_id", "core_cpus_list", "thread_siblings_list"} {
			add.line(topology+name, core)
		}
	}
}

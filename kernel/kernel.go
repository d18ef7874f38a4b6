//go:build yolk

// Package kernel starts the kernel's services, in order.
//
// By the time Start runs, package boot has started Go's runtime on one core, and
// the kernel's packages have been initialised but not the program's. Start does
// only what every program needs. The network, the entropy pool and the files
// start when they are first used, so a program waits for nothing else.
//
// This package is not part of Yolk's API, and may change in any release.
package kernel

import (
	"fmt"
	"runtime/goos"
	"strings"
	"time"

	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/kernel/boot"
	"github.com/yolk-go/yolk/kernel/clock"
	"github.com/yolk-go/yolk/kernel/console"
	"github.com/yolk-go/yolk/kernel/date"
	"github.com/yolk-go/yolk/kernel/devices"
	"github.com/yolk-go/yolk/kernel/entropy"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/platform"
	"github.com/yolk-go/yolk/kernel/power"
	"github.com/yolk-go/yolk/kernel/syscalls"
	"github.com/yolk-go/yolk/kernel/trap"
)

// Start is called once, by the package that the image builder generates. The
// archive is the cpio of the files that were built into the image.
func Start(archive string) {
	boot.Mark("runtime")
	trap.Emulated = platform.Enabled(wire.OptionEmulated)
	boot.Start()
	writeSettings := readSettings()
	memory := mm.SetReserve()
	goos.SetMachine(trap.Cores(), memory)
	boot.Mark("cores")

	console.Start()
	if platform.Enabled(wire.OptionStrace) {
		syscalls.Trace = func(line []byte) { goos.Write(2, line) }
	}
	syscalls.Unsupported = console.ReportUnsupported
	boot.Mark("console")

	dateSource := date.Start(console.HostTime)
	setSlice()
	syscalls.Random = entropy.Read
	power.Start()
	if !platform.Enabled(wire.OptionHosted) { // yolk run is told how the program ends
		power.PanicRegister = devices.PanicRegister()
	}
	boot.Mark("services")

	startFiles(archive, memory)
	if err := writeSettings(); err != nil {
		fail("%v", err)
	}
	boot.Mark("files")

	if platform.Enabled(wire.OptionVerbose) {
		printTimeline()
		report("using %s", strings.Join(append(trap.Hardware(), clock.Name(), dateSource), " "))
	}
}

func readSettings() (writeFiles func() error) {
	if platform.ReadSettings == nil {
		return func() error { return nil }
	}
	writeFiles, err := platform.ReadSettings()
	if err != nil {
		fail("%v", err)
	}
	return writeFiles
}

func setSlice() {
	const shortest = time.Duration(wire.MinSlice)
	option, ok := platform.Option(wire.OptionSlice)
	if !ok {
		return
	}
	slice, err := time.ParseDuration(option)
	if err != nil || slice < shortest {
		fail("%s=%s: want a duration of at least %v", wire.OptionSlice, option, shortest)
	}
	goos.SetSlice(int64(slice))
}

func printTimeline() {
	total, free := mm.Usage()
	report("%d cores, %d MiB of RAM, %d MiB free", trap.Cores(), total>>20, free>>20)
	for _, phase := range boot.Timeline() {
		report("%8.3f ms  %s", float64(phase.Ended)/1e6, phase.Name)
	}
}

func report(format string, args ...any) {
	goos.Write(2, fmt.Appendf(nil, "yolk: "+format+"\n", args...))
}

// fail ends the machine before the program has started.
func fail(format string, args ...any) {
	report(format, args...)
	goos.Exit(2, 0)
}

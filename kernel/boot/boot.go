//go:build yolk

// Package boot takes the machine from the loader's entry point to Go's runtime,
// and then finds out what else is there.
//
// It works in two steps. Before the runtime there is no heap, so the first step
// reads only what the runtime needs, with the small parsers of package handoff:
// memory, options and the program's arguments. The runtime then starts on one
// core with no timer. Discover is the second step: it gives the firmware's
// tables to u-root's parsers, which allocate, and starts the interrupt
// controller and the other cores. Doing all that first would need a second,
// heapless parser for everything.
package boot

import (
	"sync/atomic"
	"unsafe"

	"github.com/yolk-go/yolk/kernel/boot/handoff"
	"github.com/yolk-go/yolk/kernel/clock"
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/port"
	"github.com/yolk-go/yolk/kernel/threads"
	"github.com/yolk-go/yolk/kernel/trap"
)

// Each core uses these, in turn, until it has its own. The g's stack limit is 0.
var (
	bootStack [bootStackSize / 8]uintptr
	bootG     [128]uintptr
)

// The linker sorts variables by size, and none that the kernel needs before it can
// take a page fault is larger than bootStack. So only the BSS up to the end of
// that has to be in RAM from the start. The rest is 32 MiB in any program that
// links crypto/rand, and is hardly ever touched.
const bootStackSize = 64 << 10

// window is how the boot tables find their entry for mm.Window.
//
//lint:ignore U1000 assembly uses it
const window = mm.Window

// What the loader said. It does not change once the runtime has started.
var (
	info   handoff.Info
	words  handoff.Words
	initrd []byte
)

// start is where the first core comes from assembly, with the loader's pointer.
// It must not allocate, and no package has been initialised.
//
//lint:ignore U1000 assembly calls it
func start(loader uintptr) {
	port.Install(SerialWrite, PowerOff)
	if problem := readHandoff(loader); problem != "" {
		die(problem)
	}
	if info.Initrd.End > info.Initrd.Start {
		initrd = cpu.Bytes(mm.Window+info.Initrd.Start, info.Initrd.End-info.Initrd.Start)
	}
	var problem string
	if initrd, problem = words.Parse(info.CommandLine, initrd); problem != "" {
		die(problem)
	}
	if !clock.Init() {
		die("the machine has no timer to measure the clock against")
	}
	Mark("clock")
	startMemory()
	Mark("memory")
	join(newCoreMemory())

	const mainStackSize = 64<<10 + mm.PageSize // the runtime takes 64 KiB for granted
	argc, argv := processArguments()
	threads.Spawn(runtimeEntry(), mm.Stack(mainStackSize)-16, uintptr(unsafe.Pointer(&bootG)), argc, argv)
	trap.Run(func() {})
}

func startMemory() {
	var ram [len(info.RAM)]mm.Range
	for i, r := range info.RAM[:info.Banks] {
		ram[i] = mm.Range(r)
	}
	inUse := [...]mm.Range{mm.Range(info.Initrd), mm.Range(info.Tables), bootMemory}
	var segments [4]mm.Segment
	image := imageSegments(segments[:0])
	data := &image[len(image)-1]
	data.Range = mm.Range{Start: data.Start, End: uintptr(unsafe.Pointer(&bootStack)) + bootStackSize}.Outer()

	const least = 8 << 20 // for the runtime to get as far as its own complaint
	if !mm.Init(ram[:info.Banks], inUse[:], image, mm.Range{Start: data.End, End: imageEnd()}) {
		die("too little RAM to boot")
	}
	mm.Activate()
	mapSerial()
	if _, free := mm.Usage(); free < least {
		die("too little RAM to boot")
	}
}

// imageSegments reads the image's own program headers, which the linker puts in
// the first page of its text (System V ABI, "Program Header").
func imageSegments(segments []mm.Segment) []mm.Segment {
	type programHeader struct {
		kind, flags            uint32
		_, addr, _, _, size, _ uintptr
	}
	const (
		headersOffset, headerCount = 32, 56
		load                       = 1
		executable, writable       = 1, 2
	)
	file := textStart()&^(mm.PageSize-1) - mm.PageSize
	first := cpu.At[programHeader](file + *cpu.At[uintptr](file + headersOffset))
	for _, h := range unsafe.Slice(first, *cpu.At[uint16](file + headerCount)) {
		if h.kind != load || len(segments) == cap(segments) {
			continue
		}
		prot := mm.Read
		if h.flags&writable != 0 {
			prot |= mm.Write
		} else if h.flags&executable != 0 {
			prot |= mm.Execute
		}
		segments = segments[:len(segments)+1]
		segments[len(segments)-1] = mm.Segment{Range: mm.Range{Start: h.addr, End: h.addr + h.size}, Prot: prot}
	}
	return segments
}

type coreMemory struct{ state, stack, faultStack uintptr }

func newCoreMemory() coreMemory {
	m := coreMemory{mm.Frames(trap.CoreSize), mm.Stack(trap.StackSize), mm.Stack(trap.StackSize)}
	if m.state == 0 {
		die("too little RAM to boot")
	}
	return m
}

func join(m coreMemory) {
	trap.Join(m.state, m.stack, m.faultStack)
	threads.Join()
}

// The first core's gift to the one that is starting, and that core's answer.
var (
	nextCore coreMemory
	joined   atomic.Bool
)

// startOther is where every other core comes from assembly.
//
//lint:ignore U1000 assembly calls it
func startOther(uintptr) {
	mm.Activate()
	join(nextCore)
	trap.Run(func() { joined.Store(true) })
}

// addCore has wake start one more core, and waits until it runs.
func addCore(wake func() bool) {
	nextCore = newCoreMemory()
	joined.Store(false)
	const patience = 30e9 // only a core that will never come takes this long
	deadline := clock.Now() + patience
	if !wake() {
		die("the firmware refuses to start a core")
	}
	for !joined.Load() {
		if clock.Now() > deadline {
			die("a core does not start")
		}
		// Halting lets a host with few cores run the new one.
		var never uint32
		threads.Park(&never, 0, clock.Now()+100_000)
	}
}

func die(problem string) {
	for _, s := range [...]string{"yolk: ", problem, "\n"} {
		SerialWrite(unsafe.Slice(unsafe.StringData(s), len(s)))
	}
	PowerOff()
}

func textStart() uintptr
func imageEnd() uintptr
func runtimeEntry() uintptr

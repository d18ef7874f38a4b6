//go:build yolk

// Package boot takes the machine from the loader's entry point to Go's runtime,
// and then starts the interrupt controller and the other cores.
//
// The runtime starts on one core, with no timer. Start does the rest once there
// is a heap, in which package platform can parse the firmware's tables.
//
// This package is not part of Yolk's API, and may change in any release.
package boot

import (
	"unsafe"

	"github.com/yolk-go/yolk/kernel/clock"
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/platform"
	"github.com/yolk-go/yolk/kernel/port"
	"github.com/yolk-go/yolk/kernel/power"
	"github.com/yolk-go/yolk/kernel/threads"
	"github.com/yolk-go/yolk/kernel/trap"
	"github.com/yolk-go/yolk/kernel/uart"
)

// Each architecture supplies entry_*.s and uefi_*.s, and:
//
//	bootMemory                 RAM outside the image that the entry uses
//	checkCPU() (problem string)
//	capabilities() uintptr     Linux's AT_HWCAP
//	startInterrupts() error
//	startCores()

// Each core uses these, in turn, until it has its own. The g's stack limit is 0.
var (
	bootStack [bootStackSize / 8]uintptr
	bootG     [128]uintptr
)

// The linker sorts variables by size, and none that the kernel needs before it can
// take a page fault is larger than bootStack; package imagefile checks that at each
// build. So only the BSS up to the end of that has to be in RAM from the start. The
// rest is 32 MiB in any program that links crypto/rand, and is hardly ever touched.
const bootStackSize = 64 << 10

// window is how the boot tables find their entry for mm.Window.
//
//lint:ignore U1000 assembly uses it
const window = mm.Window

// loadOffset is the image's physical address less the one it is linked at. The
// entry sets it.
var loadOffset uintptr

// start is where the first core comes from assembly, with the loader's pointer.
// It must not allocate, and no package has been initialised.
//
//lint:ignore U1000 assembly calls it
func start(loader uintptr) {
	port.Install()
	if problem := platform.ReadLoader(loader); problem != "" {
		die(problem)
	}
	if problem := checkCPU(); problem != "" { // only now is there a port to say it on
		die(problem)
	}
	cpu.LoadOffset = loadOffset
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

// Start reads the firmware's tables, and starts the interrupt controller and the
// other cores.
func Start() {
	err := platform.ReadTables()
	if err == nil {
		power.FindSwitch()
		err = startInterrupts()
	}
	if err != nil {
		die(err.Error())
	}
	startCores()
}

func startMemory() {
	info := &platform.Loader
	var ram [len(info.RAM)]mm.Range
	for i, r := range info.RAM[:info.Banks] {
		ram[i] = mm.Range{Start: max(r.Start, mm.PageSize), End: max(r.End, mm.PageSize)} // to mm, frame 0 means none
	}
	const always = 3
	inUse := [always + len(info.Reserved)]mm.Range{mm.Range(info.Initrd), mm.Range(info.Tree), bootMemory}
	for i, r := range info.Reserved[:info.Reservations] {
		inUse[always+i] = mm.Range(r)
	}
	var segments [4]mm.Segment
	image := imageSegments(segments[:0])
	data := &image[len(image)-1]
	data.Range = mm.Range{Start: data.Start, End: uintptr(unsafe.Pointer(&bootStack)) + bootStackSize}.Outer()

	const least = 8 << 20 // for the runtime to get as far as its own complaint
	if !mm.Init(ram[:info.Banks], inUse[:], image, loadOffset, mm.Range{Start: data.End, End: imageEnd()}) {
		die("too little RAM to boot")
	}
	mm.Activate()
	uart.Map()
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

func die(problem string) {
	for _, s := range [...]string{"yolk: ", problem, "\n"} {
		uart.Write(unsafe.Slice(unsafe.StringData(s), len(s)))
	}
	power.Crash()
}

func textStart() uintptr
func imageEnd() uintptr
func runtimeEntry() uintptr

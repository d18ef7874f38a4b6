package runtime

// This file and its siblings are the runtime's half of the port. The image
// builder adds them to the user's own runtime, and follows the directives that
// docs/porting.md describes. This file has start-up, time, output and exit.

//yolk:replaces osinit: It gives the kernel the runtime's hooks, and asks Linux nothing.
//yolk:replaces getCPUCount: The kernel counts the cores, after the runtime has started.
//yolk:replaces defaultGOMAXPROCSInit: There are no control groups.
//yolk:replaces checkfds: The standard descriptors are always open.
//yolk:replaces readRandom: Hashes are seeded before there is an entropy device.
//yolk:replaces nanotime1: The clock is the CPU's counter.
//yolk:replaces write1: The runtime's messages go straight to the console, in any context.
//yolk:replaces exit: The kernel finishes its work, and the machine ends.
//yolk:replaces isSystemGoroutine: The kernel's goroutines stay out of the program's counts and tracebacks.
//yolk:drops timeasm.go timestub.go time_linux_amd64.s: time.Now reads the kernel's clock, not the vDSO.
//yolk:drops rt0_linux_amd64.s rt0_linux_arm64.s: The entry point is in kernel/boot.
//yolk:relies finishDebugVarsSetup gcinit: What they take from the environment can be taken again, once the machine's settings are read.
//yolk:relies rt0_go schedinit main: They run before the kernel can serve a system call, so they must make none.

import (
	"internal/runtime/atomic"
	"internal/strconv"
	"internal/stringslite"
	"runtime/goos"
	"unsafe"
)

func osinit() {
	numCPUStartup = 1 // until setMachine
	timeSlice.Store(defaultSlice)
	if disableMemoryProfiling {
		MemProfileRate = 0 // as schedinit will, once it has sampled its first allocation
	}

	goos.Alarm, goos.Fault, goos.Symbol, goos.Ring = alarm, fault, symbol, ring
	goos.PollReady, goos.Signal = pollReady, deliverSignal
	goos.OnStack, goos.SetMachine, goos.SetSlice = onStack, setMachine, setSlice
	goos.Collect, goos.StopBarriers, goos.SetEnvironment = runtime_debug_freeOSMemory, stopBarriers, setEnvironment
}

func getCPUCount() int32 { return numCPUStartup }

// There are no control groups, and the standard descriptors are always open.
func defaultGOMAXPROCSInit() {}
func checkfds()              {}

func setMachine(cores int, memory uintptr) {
	numCPUStartup = int32(cores)
	if !sched.customGOMAXPROCS {
		SetDefaultGOMAXPROCS()
	}
	if gogetenv("GOMEMLIMIT") == "" {
		setMemoryLimit(int64(memory))
	}
	startMemory = uint64(memory)
	// Runaway recursion should be reported as that, not as a lack of memory.
	// All the smaller stacks before it may still hold their pages.
	maxstacksize = min(maxstacksize, memory/2)
}

func setEnvironment(variables []string) {
	envs = variables
	setGCPercent(readGOGC())
	setMemoryLimit(readGOMEMLIMIT())
	if procs, err := strconv.ParseInt(gogetenv("GOMAXPROCS"), 10, 32); err == nil && procs > 0 {
		GOMAXPROCS(int(procs))
	}
	parsegodebug(gogetenv("GODEBUG"), nil)
	traceback_env = 0
	finishDebugVarsSetup()
}

func readRandom(r []byte) int {
	goos.GetRandomData(r)
	return len(r)
}

//go:nosplit
func nanotime1() int64 { return goos.Nanotime() }

//go:linkname time_now time.now
func time_now() (sec int64, nsec int32, mono int64) {
	mono = goos.Nanotime()
	wall := goos.Epoch(mono) + mono
	return wall / 1e9, int32(wall % 1e9), mono
}

//go:nosplit
func write1(fd uintptr, p unsafe.Pointer, n int32) int32 {
	const badDescriptor = 9
	switch {
	case fd == dumpDescriptor:
		return keepDump(p, n)
	case int(fd) >= 0 && fd != 1 && fd != 2 && fd == crashFD.Load(): // which is -1 until it is set
		goos.WriteCrash(unsafe.Slice((*byte)(noescape(p)), n))
		return n
	case fd != 1 && fd != 2:
		return -badDescriptor // other files need a working heap and scheduler
	}
	goos.Write(int(fd), unsafe.Slice((*byte)(noescape(p)), n))
	return n
}

//go:nosplit
func exit(code int32) {
	beforeExit()
	goos.Exit(int(code&0xff), 0)
}

//go:nosplit
func beforeExit() {
	gp := getg()
	if goos.BeforeExit != nil && gp.m != nil && gp == gp.m.curg && gp.m.locks == 0 && panicking.Load() == 0 {
		*(*uintptr)(unsafe.Pointer(&gp.bubble)) = 0 // exit may have no write barrier
		netpollAdjustWaiters(1)
		goos.BeforeExit()
	}
}

// stopBarriers is goos.StopBarriers.
//
//yolk:interrupt
func stopBarriers() { writeBarrier.enabled = false }

// isSystemGoroutine keeps the kernel's goroutines out of the program's counts,
// tracebacks and leak checks, as Linux's threads are.
func isSystemGoroutine(gp *g, fixed bool) bool {
	known := &programFuncs[gp.startpc/32%uintptr(len(programFuncs))]
	if known.Load() == gp.startpc {
		return false
	}
	if isKernelFunc(gp.startpc) || stockIsSystemGoroutine(gp, fixed) {
		return true
	}
	if !stringslite.HasPrefix(funcname(findfunc(gp.startpc)), "runtime.") { // its finalizers' goroutine varies
		known.Store(gp.startpc)
	}
	return false
}

// programFuncs has some of the functions in which the program's goroutines have started.
// Each start and end asks about one, and finding its name would be a fifth of their cost.
var programFuncs [64]atomic.Uintptr

func isKernelFunc(pc uintptr) bool {
	name := funcname(findfunc(pc))
	return stringslite.HasPrefix(name, "vendor/") && !stringslite.HasPrefix(name, "vendor/golang.org/")
}

// MemRegion returns the bounds of the image. TamaGo's dma package asks for it,
// to refuse a region that overlaps.
func MemRegion() (start, end uint64) {
	return uint64(firstmoduledata.text), uint64(firstmoduledata.end)
}

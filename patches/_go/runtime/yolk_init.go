package runtime

// The kernel's packages are initialised before the program's, so that files,
// clocks and sockets work from any init function.

//yolk:replaces doInit: The kernel's packages are initialised before the program's.
//yolk:relies initTask doInit1: Tasks are matched to packages by their functions, and one that is done is skipped.

import (
	"internal/goarch"
	"internal/stringslite"
	"unsafe"
)

// kernelStages lists those packages by import path. A stage has all that its
// packages import. The builder defines it.
//
//go:linkname kernelStages
var kernelStages [][]string

func doInit(tasks []*initTask) {
	if unsafe.SliceData(tasks) != unsafe.SliceData(runtime_inittasks) {
		netpollAdjustWaiters(1) // waiting for a device is no deadlock
		initKernel(tasks)
		hideKernel()
		netpollAdjustWaiters(-1)
	}
	stockDoInit(tasks) // skips those that have run
}

// initKernel keeps the linker's order, which respects imports, within each stage.
func initKernel(tasks []*initTask) {
	paths := make([]string, len(tasks))
	for i, task := range tasks {
		// The image's first function has no name. It is in a package that the runtime
		// imports, so its task is done.
		if task.state == 0 {
			paths[i] = funcpkgpath(findfunc(task.entries()[0]))
		}
	}
	// A standard package that the kernel imports may be the one under test. The
	// init functions of its test files are the program's.
	var ofTests []func()
	for _, stage := range kernelStages {
		for i, task := range tasks {
			if task.state == 0 && lists(stage, paths[i]) {
				ofTests = task.runExceptTests(ofTests)
			}
		}
	}
	for _, f := range ofTests {
		f()
	}
}

// lists searches a sorted stage.
func lists(stage []string, path string) bool {
	for len(stage) > 0 {
		if middle := len(stage) / 2; stage[middle] < path {
			stage = stage[middle+1:]
		} else if stage[middle] > path {
			stage = stage[:middle]
		} else {
			return true
		}
	}
	return false
}

// entries returns the PCs of the task's functions, which follow it in memory.
func (t *initTask) entries() []uintptr {
	return unsafe.Slice((*uintptr)(add(unsafe.Pointer(t), goarch.PtrSize)), t.nfns)
}

// runExceptTests runs a task, but appends the functions of test files to later.
func (t *initTask) runExceptTests(later []func()) []func() {
	const done = 2
	entries, before := t.entries(), len(later)
	var now []func()
	for i, pc := range entries {
		closure := &entries[i]
		f := *(*func())(unsafe.Pointer(&closure))
		if file, _ := funcline(findfunc(pc), pc); stringslite.HasSuffix(file, "_test.go") {
			later = append(later, f)
		} else {
			now = append(now, f)
		}
	}
	if len(later) == before {
		doInit1(t) // which also serves GODEBUG=inittrace
		return later
	}
	for _, f := range now {
		f()
	}
	t.state = done
	return later
}

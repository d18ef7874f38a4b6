//go:build yolk

package boot

import (
	"unsafe"

	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/platform"
)

// processArguments lays out the arguments, the environment and the auxiliary
// vector as Linux does for a new process. A zero byte follows every word.
func processArguments() (argc, argv uintptr) {
	const (
		fixedWords     = 16
		atPageSize     = 6
		atCapabilities = 16
	)
	size := (uintptr(platform.Words.Count()) + fixedWords) * 8
	argv = mm.Frames(size)
	if argv == 0 {
		die("too little RAM to boot")
	}
	vector, n := unsafe.Slice(cpu.At[uintptr](argv), size/8), uintptr(0)
	push := func(word uintptr) { vector[n] = word; n++ }
	pushString := func(s string) { push(uintptr(unsafe.Pointer(unsafe.StringData(s)))) }

	if name, ok := platform.Option(wire.OptionName); ok {
		pushString(name)
	} else {
		pushString("yolk\x00")
	}
	platform.Words.EachArgument(pushString)
	argc = n
	push(0)

	hasHome := false
	platform.Words.EachVariable(func(variable string) {
		pushString(variable)
		hasHome = hasHome || len(variable) >= 5 && variable[:5] == "HOME="
	})
	if !hasHome {
		pushString("HOME=/root\x00")
	}
	push(0)

	push(atPageSize)
	push(mm.PageSize)
	push(atCapabilities)
	push(capabilities())
	return argc, argv
}

//go:build yolk

package boot

import (
	"unsafe"

	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
)

// Option returns the last value of a boot option. See package wire.
func Option(name string) (value string, ok bool) {
	for value = range words.Values(name) {
		ok = true
	}
	return value, ok
}

// Enabled reports whether a boot option is 1.
func Enabled(name string) bool {
	value, _ := Option(name)
	return value == "1"
}

// Options returns all values of a boot option, in order.
func Options(name string) (values []string) {
	for value := range words.Values(name) {
		values = append(values, value)
	}
	return values
}

// Initrd returns the archive that the loader passed, if any.
func Initrd() []byte { return initrd }

// Seed returns the random bytes that the loader passed, if any.
func Seed() []byte { return info.Seed }

// processArguments lays out the arguments, the environment and the auxiliary
// vector as Linux does for a new process. A zero byte follows every word.
func processArguments() (argc, argv uintptr) {
	const (
		fixedWords     = 16
		atPageSize     = 6
		atCapabilities = 16
	)
	size := (uintptr(words.Count()) + fixedWords) * 8
	argv = mm.Frames(size)
	if argv == 0 {
		die("too little RAM to boot")
	}
	vector, n := unsafe.Slice(cpu.At[uintptr](argv), size/8), uintptr(0)
	push := func(word uintptr) { vector[n] = word; n++ }
	pushString := func(s string) { push(uintptr(unsafe.Pointer(unsafe.StringData(s)))) }

	if name, ok := Option(wire.OptionName); ok {
		pushString(name)
	} else {
		pushString("yolk\x00")
	}
	for arg := range words.Arguments() {
		pushString(arg)
	}
	argc = n
	push(0)

	hasHome := false
	for variable := range words.Values(wire.OptionEnv) {
		pushString(variable)
		hasHome = hasHome || len(variable) >= 5 && variable[:5] == "HOME="
	}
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

//go:build yolk

package platform

import (
	_ "unsafe" // for linkname

	"github.com/yolk-go/yolk/kernel/platform/handoff"
)

// Words are the boot options and the program's arguments.
var Words handoff.Words

// builtIn has the words that were built into the image. The builder defines it.
//
//go:linkname builtIn
var builtIn string

// ReadSettings adds to Words what the machine's devices say, and returns a function that
// writes the files which came with that. It is nil unless the image has package settings.
var ReadSettings func() (writeFiles func() error, err error)

// Option returns the last value of a boot option. See package wire.
func Option(name string) (value string, ok bool) {
	Words.EachValue(name, func(v string) { value, ok = v, true })
	return value, ok
}

// Enabled reports whether a boot option is 1.
func Enabled(name string) bool {
	value, _ := Option(name)
	return value == "1"
}

// Options returns all values of a boot option, in order.
func Options(name string) (values []string) {
	Words.EachValue(name, func(v string) { values = append(values, v) })
	return values
}

// WinningOptions returns the values that the last source to give an option has for it.
func WinningOptions(name string) (values []string) {
	for source := handoff.Loader; source >= 0 && values == nil; source-- {
		Words.EachValueFrom(source, name, func(v string) { values = append(values, v) })
	}
	return values
}

//go:build yolk

package platform

import (
	"github.com/yolk-go/yolk/kernel/platform/handoff"
)

// Words are the boot options and the program's arguments.
var Words handoff.Words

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

package image

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

const (
	fixedAddress = "an image is a plain executable, which the machine loads at a fixed address"
	noLibraries  = "an image has no shared libraries"
	noC          = "it needs a C library, and an image has none"
	ownLayout    = "yolk chooses the image's format, address and entry point"
)

// A refusal says why a flag cannot make an image, unless it has a harmless value.
type refusal struct {
	why      string
	harmless []string
}

var off = []string{"false", "0"}

// refusals has the go command's flags, and after a space those that it passes to a tool.
var refusals = map[string]refusal{
	"buildmode":  {fixedAddress, []string{"default", "exe"}},
	"compiler":   {"Yolk patches the runtime of Go's own compiler, gc", []string{"gc"}},
	"linkshared": {noLibraries, off},
	"msan":       {noC, off},
	"asan":       {noC, off},

	"gcflags shared":   {fixedAddress, off},
	"gcflags dynlink":  {noLibraries, off},
	"gcflags msan":     {noC, off},
	"gcflags asan":     {noC, off},
	"asmflags shared":  {fixedAddress, off},
	"asmflags dynlink": {noLibraries, off},

	"ldflags linkmode":   {"only Go's own linker lays out an image", []string{"internal", "auto"}},
	"ldflags buildmode":  {fixedAddress, []string{"exe"}},
	"ldflags linkshared": {noLibraries, off},
	"ldflags msan":       {noC, off},
	"ldflags asan":       {noC, off},
	"ldflags D":          {why: ownLayout},
	"ldflags E":          {why: ownLayout},
	"ldflags H":          {why: ownLayout},
	"ldflags R":          {why: ownLayout},
	"ldflags T":          {why: ownLayout},
}

// CheckFlags returns an error that says why, if one of the go command's flags
// cannot make an image that boots. As for go, the last of a name counts.
func CheckFlags(flags []string) error {
	values := map[string]string{}
	for _, flag := range flags {
		name, value := splitFlag(flag)
		values[name] = value
		if !strings.HasSuffix(name, "flags") {
			continue
		}
		_, value = splitPattern(value)
		words := splitWords(value)
		for i, word := range words {
			inner, value := splitFlag(word)
			if value == "" && i+1 < len(words) {
				value = words[i+1]
			}
			if strings.HasPrefix(word, "-") {
				values[name+" "+inner] = value
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if r, listed := refusals[name]; listed && !slices.Contains(r.harmless, values[name]) {
			shown := strings.Replace(name, " ", "=-", 1)
			if len(r.harmless) > 0 && !slices.Equal(r.harmless, off) {
				shown += "=" + values[name]
			}
			return fmt.Errorf("-%s is not supported: %s", shown, r.why)
		}
	}
	return nil
}

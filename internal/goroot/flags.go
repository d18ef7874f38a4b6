package goroot

import (
	"strings"

	"github.com/yolk-go/yolk/internal/source"
)

// Flags returns the build flags that compile the kernel as it needs to be. They go
// after the user's, whose flags for all packages are given as everywhere.
//
// Of those, the kernel takes only what concerns debugging data. Code that runs
// without a heap, or in interrupt context, relies on the optimiser to keep its
// variables on the stack, and cannot call the hooks that instrumentation adds.
//
// Each package compiles the generic code that it uses, and the linker keeps one of the
// copies with a name. So if the program is compiled unlike the kernel, the kernel's
// copies get other names: the compiler then spells their type arguments as hashes.
func Flags(everywhere string, unlikeProgram bool) (flags []string) {
	var kept []string
	if unlikeProgram {
		kept = append(kept, "-d=maxshapelen=1")
	}
	for _, flag := range strings.Fields(everywhere) {
		if strings.HasPrefix(flag, "-dwarf") {
			kept = append(kept, flag)
		}
	}
	set := func(below string, own ...string) {
		flags = append(flags, "-gcflags="+below+"/...="+strings.Join(append(own, kept...), " "),
			"-asmflags="+below+"/...=")
	}
	set("runtime/mlfq") // the compiler does not know it for a part of the runtime
	set("vendor/github.com")
	// Debugging data for these would be a megabyte in each image, and a good part
	// of each link.
	for _, large := range []string{
		"gvisor.dev", "github.com/u-root", "github.com/insomniacslk", "github.com/usbarmory", "golang.org/x/sys/unix", "go.yaml.in",
		source.Module + "/kernel/platform/handoff", // which is debugged on the host
	} {
		set("vendor/"+large, "-dwarf=false")
	}
	return flags
}

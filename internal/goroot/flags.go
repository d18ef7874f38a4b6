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
//
// The go command compiles each pattern anew for each package, so there are few.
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
		flags = append(flags, "-gcflags="+below+"/...="+strings.Join(append(own, kept...), " "))
		if unlikeProgram {
			flags = append(flags, "-asmflags="+below+"/...=")
		}
	}
	if unlikeProgram {
		set("runtime/mlfq") // the compiler does not know it for a part of the runtime
	}
	// Debugging data for the libraries would be a megabyte in each image, and a good
	// part of each link.
	const noDebugData = "-dwarf=false"
	for _, libraries := range []string{"github.com", "gvisor.dev", "golang.org/x/sys/unix", "go.yaml.in"} {
		set("vendor/"+libraries, noDebugData)
	}
	set("vendor/" + source.Module)
	set("vendor/"+source.Module+"/kernel/platform/handoff", noDebugData) // which is debugged on the host
	return flags
}

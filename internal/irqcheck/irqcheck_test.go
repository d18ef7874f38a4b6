package irqcheck_test

import (
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/internal/goroot"
	"github.com/yolk-go/yolk/internal/imagefile"
	"github.com/yolk-go/yolk/internal/irqcheck"
	"github.com/yolk-go/yolk/tests/harness"
)

// planted says what is wrong with each handler in testdata/planted.
var planted = map[string]string{
	"main.allocates":      "allocates",
	"main.locks":          "blocks",
	"main.sends":          "blocks",
	"main.storesPointer":  "needs a write barrier",
	"main.callsHook":      "blocks",
	"main.callsInterface": "calls an unknown function",
	"main.recurses":       "overflows the stack",
	"main.overflows":      "overflows the stack",
}

// landmarks show that each kind of root and of call is followed.
var landmarks = []string{
	"kernel/trap.trapped",                // marked
	"kernel/threads.(*Scheduler).Park",   // in a closure given to trap.Call
	"drivers/virtio.(*device).interrupt", // a device's handler
	"runtime.isAsyncSafePoint",           // the runtime's side
	"kernel/threads.Nudge",               // only stored in a hook
}

func TestInterruptContext(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		elf := filepath.Join(t.TempDir(), "elf")
		if err := imagefile.ExtractELF(harness.Image(t, arch, "internal/irqcheck/testdata/planted"), elf); err != nil {
			t.Fatal(err)
		}
		root, err := goroot.Open(t.Context(), "", arch)
		if err != nil {
			t.Fatal(err)
		}
		report, err := irqcheck.Check(elf, stackSize(t), strings.NewReplacer(root.Stock+"/src/", root.Dir+"/src/").Replace)
		if err != nil {
			t.Fatal(err)
		}

		missed := maps.Clone(planted)
		for _, v := range report.Violations {
			if root := v.Path[0]; planted[root] == v.What {
				delete(missed, root)
			} else {
				t.Error(v)
			}
		}
		if len(missed) > 0 {
			t.Errorf("not caught: %v", missed)
		}
		for _, name := range landmarks {
			if !report.Reached[name] {
				t.Errorf("the walk did not reach %s", name)
			}
		}
		t.Logf("%d roots reach %d functions, and use at most %d bytes of stack",
			len(report.Stack), len(report.Reached), slices.Max(slices.Collect(maps.Values(report.Stack))))
	})
}

// stackSize reads trap.StackSize, whose package only an image can import.
func stackSize(t *testing.T) int {
	source, err := os.ReadFile(filepath.Join(harness.Root(), "kernel/trap/trap.go"))
	match := regexp.MustCompile(`StackSize = (\d+) << 10\n`).FindSubmatch(source)
	if match == nil {
		t.Fatalf("cannot find trap.StackSize (%v)", err)
	}
	kibibytes, _ := strconv.Atoi(string(match[1]))
	return kibibytes << 10
}

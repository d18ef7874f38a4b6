package tree

import (
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// layers lists the packages of an image from the top down. A package may import only
// those that come after it. One that is not listed stands with the directory above it.
var layers = strings.Fields(`
	kernel
	kernel/settings kernel/balloon kernel/proc kernel/fs/disk kernel/syscalls
	kernel/net kernel/console kernel/entropy kernel/date
	kernel/fs kernel/file
	kernel/devices drivers/virtio drivers/pci
	kernel/boot kernel/port kernel/atexit kernel/power kernel/uart kernel/platform
	kernel/threads kernel/mm kernel/trap kernel/clock kernel/cpu
	chans internal/ext4 internal/gpt internal/fat internal/iso9660 internal/text internal/wire`)

// shared are those of them that code on the host may import too.
var shared = []string{"chans", "internal/ext4", "internal/gpt", "internal/fat", "internal/text", "internal/wire"}

// layer returns the index in layers of a package, or -1.
func layer(dir string) int {
	found := -1
	for i, name := range layers {
		if (dir == name || name != "kernel" && below(dir, name)) && (found < 0 || len(name) > len(layers[found])) {
			found = i
		}
	}
	return found
}

func TestImportsPointDown(t *testing.T) {
	for dir, p := range packages(t) {
		own := layer(dir)
		if own < 0 && (below(dir, "kernel") || below(dir, "drivers")) {
			t.Errorf("%s has no place in layers", dir)
			continue
		}
		for _, imported := range p.imports {
			switch other := layer(imported); {
			case dir == "sched" || dir == "chans":
				t.Errorf("%s imports %s, but a program brings its own version of it, so it may use only runtime/goos", dir, imported)
			case own >= 0 && other < own:
				t.Errorf("%s imports %s, which is not below it", dir, imported)
			case own < 0 && other >= 0 && !slices.Contains(shared, layers[other]) && !below(dir, "tests"):
				t.Errorf("%s is not part of the kernel, and imports %s", dir, imported)
			}
		}
	}
}

// A module that imports the public packages is not to compile the command's libraries.
func TestPublicPackagesStayLight(t *testing.T) {
	list := exec.Command("go", "list", "-deps", "./sched", "./chans", "./qemu")
	list.Dir = harness.Root()
	out, err := list.Output()
	if heavy := regexp.MustCompile(`.*(containerregistry|docker|yaml|gvisor).*`).Find(out); err != nil || heavy != nil {
		t.Errorf("%v %s", err, heavy)
	}
}

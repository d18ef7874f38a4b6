package command

import (
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// usesFrozenHooks reaches each hook of runtime/goos that sched and chans use.
const usesFrozenHooks = `package main

import (
	"context"
	"fmt"
	"time"

	"github.com/yolk-go/yolk/chans"
	"github.com/yolk-go/yolk/sched"
)

func main() {
	err := sched.SetSlice(2 * time.Millisecond)
	fmt.Println(sched.Slice(), err)

	err = sched.Pin(1, func() {
		fmt.Println("core", sched.Core())
		for sched.Stats()[1].Preemptions.Slice == 0 {
		}
	})
	fmt.Println(sched.Stats()[1].Busy > 0, err)

	c := chans.New[string](1)
	time.AfterFunc(10*time.Millisecond, func() { c.TrySend("rung") })
	fmt.Println(c.Recv(context.Background()))
}
`

// A program brings its own version of sched and chans to whichever yolk builds it.
// The archive holds those two packages as they were first released, and never changes.
func TestReleasedSchedAndChans(t *testing.T) {
	dir := writeTree(t, t.TempDir(), map[string]string{
		"main.go":         usesFrozenHooks,
		"go.mod":          "module app\ngo 1.26\nrequire github.com/yolk-go/yolk v0.0.0\nreplace github.com/yolk-go/yolk => ./released\n",
		"released/go.mod": "module github.com/yolk-go/yolk\ngo 1.26\n",
	})
	succeed(t, exec.Command("tar", "-xzf", "testdata/released.tar.gz", "-C", filepath.Join(dir, "released")))
	harness.EachArch(t, func(t *testing.T, arch string) {
		got := succeed(t, in(dir, yolkRun(t, "-arch", arch, "-cpus", "2", ".")))
		if want := "2ms <nil>\ncore 1\ntrue <nil>\nrung <nil>\n"; got != want {
			t.Errorf("got %q; want %q", got, want)
		}
	})
}

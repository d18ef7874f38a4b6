package devices

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
)

// A gate is a writer that blocks while it is locked.
type gate struct{ sync.Mutex }

func (g *gate) Write(b []byte) (int, error) {
	g.Lock()
	defer g.Unlock()
	return len(b), nil
}

// TestBlockedWriterParks stops reading a one-core guest's output. The guest must
// serve and idle all the same, and lose nothing.
func TestBlockedWriterParks(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		var reader gate
		g := harness.Start(t, qemu.Config{
			Image: harness.Image(t, arch, guestDir), Args: []string{"serve"},
			Ports: []qemu.Port{{Guest: 80}}, Stdout: &reader,
		})
		ready := g.Await("ready")
		text := noise(2<<20) + "\nthe end\n"
		func() {
			reader.Lock()
			defer reader.Unlock()
			call(t, g.Addr(80), "/print", text)
			for call(t, g.Addr(80), "/idle", "") != "true" { // a writer that spins makes this a hang
			}
			if len(g.Stdout()) > len(text)/2 {
				t.Error("the writer was not blocked")
			}
		}()
		if g.Await("the end"); g.Stdout() != ready+"\n"+text {
			t.Error("the output differs from what was written")
		}
	})
}

func TestLastWordsAreInOrder(t *testing.T) {
	var want strings.Builder
	for i := range 200 {
		fmt.Fprintln(&want, i)
	}
	want.WriteString("panic: the end\n")
	harness.EachArch(t, func(t *testing.T, arch string) {
		r := harness.Run(t, qemu.Config{Image: harness.Image(t, arch, guestDir), Args: []string{"crash"}, CPUs: 2})
		flood := strings.Repeat("flood\n", len(r.Stdout)/6+1)
		if r.Status != 2 || !strings.HasPrefix(r.Stderr, want.String()) || !strings.Contains(r.Stderr, "main.crash") ||
			!strings.HasPrefix(flood, r.Stdout) {
			t.Error(r)
		}
	})
}

// The shell has nothing that depends on the architecture, and is slow to build.
func TestShell(t *testing.T) { checkShell(t, harness.Arches()[0]) }

func checkShell(t *testing.T, arch string) {
	const script = "mkdir /tmp/d; cd /tmp/d\nfor i in a b\ndo echo $i >$i\ndone\nls\ncat a b | base64\nnothing\n"
	r := harness.Run(t, qemu.Config{Image: harness.Image(t, arch, "examples/shell"), Stdin: strings.NewReader(script)})
	if r.Status != 127 || r.Stdout != "a\nb\nYQpiCg==\n" || !strings.Contains(r.Stderr, "yolk:/tmp/d$ nothing: not found") {
		t.Error(r)
	}
}

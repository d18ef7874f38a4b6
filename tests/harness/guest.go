package harness

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/yolk-go/yolk/qemu"
)

// Timeout is how long a guest may run before it counts as hung. A long suite
// may raise it.
var Timeout = 3 * time.Minute

// A Result is how a guest ended.
type Result struct {
	Stdout, Stderr string
	Status         int // -1 if the program did not get to end
	Signal         syscall.Signal
	Err            error // from [qemu.Guest.Wait]
}

func (r Result) String() string {
	return fmt.Sprintf("status %d (%v)\n--- stdout\n%s\n--- stderr\n%s", r.Status, r.Err, abridge(r.Stdout), abridge(r.Stderr))
}

func abridge(s string) string {
	const keep = 8 << 10
	if len(s) <= 2*keep {
		return s
	}
	return s[:keep] + "\n[...]\n" + s[len(s)-keep:]
}

// Run boots a guest and waits for it to end, in whatever way but a hang.
func Run(t testing.TB, c qemu.Config) Result {
	t.Helper()
	return Start(t, c).Wait()
}

// Output boots a guest that must succeed, and returns its standard output.
func Output(t testing.TB, c qemu.Config) string {
	t.Helper()
	r := Run(t, c)
	if r.Err != nil {
		t.Fatalf("guest %q failed: %v", c.Args, r)
	}
	return r.Stdout
}

// A Guest is a running machine whose output is recorded.
type Guest struct {
	*qemu.Guest
	t              testing.TB
	stdout, stderr recording
	cores          recording // where they were as the time ran out
	ended          chan struct{}
	awaited        int // bytes of stdout that Await has passed
}

// Start boots a guest, which is killed when the test ends. Its network is
// isolated unless c says otherwise.
func Start(t testing.TB, c qemu.Config) *Guest {
	t.Helper()
	g := &Guest{t: t, ended: make(chan struct{})}
	g.stdout.grew = make(chan struct{}, 1)
	c.Net = cmp.Or(c.Net, "isolated")
	c.Stdout = io.MultiWriter(&g.stdout, cmp.Or(c.Stdout, io.Discard))
	c.Stderr = io.MultiWriter(&g.stderr, cmp.Or(c.Stderr, io.Discard))

	ctx, cancel := context.WithTimeout(context.Background(), Timeout)
	t.Cleanup(cancel)
	var err error
	if g.Guest, err = qemu.Start(ctx, c); err != nil {
		t.Fatal(err)
	}
	deadline, _ := ctx.Deadline()
	look := time.AfterFunc(time.Until(deadline)-lastLook, func() { describeCores(ctx, &g.cores, g.Guest, c.Image) })
	go func() {
		g.Guest.Wait()
		look.Stop()
		close(g.ended)
	}()
	t.Cleanup(func() {
		if t.Failed() {
			if stderr, stacks := g.Stderr(), g.quit(); stderr+stacks != "" {
				t.Logf("standard error of guest %q:\n%s%s", c.Args, abridge(stderr), stacks)
			}
		}
		g.Kill()
		<-g.ended
	})
	return g
}

// Wait waits for the guest to end. A hang fails the test.
func (g *Guest) Wait() Result {
	g.t.Helper()
	r := Result{Err: g.Guest.Wait(), Stdout: g.Stdout(), Stderr: g.Stderr()}
	if exit, ok := errors.AsType[*qemu.ExitError](r.Err); ok {
		r.Status, r.Signal = exit.Status, exit.Signal
	} else if r.Err != nil {
		r.Status = -1
	}
	if errors.Is(r.Err, context.DeadlineExceeded) {
		g.t.Fatalf("guest still runs after %v: %v\n--- cores\n%s", Timeout, r, g.cores.from(0))
	}
	return r
}

// Await returns the next line of standard output that contains text.
func (g *Guest) Await(text string) string {
	g.t.Helper()
	for ended := false; ; {
		for line := range strings.Lines(g.stdout.from(g.awaited)) {
			if !strings.HasSuffix(line, "\n") {
				break
			}
			g.awaited += len(line)
			if strings.Contains(line, text) {
				return strings.TrimSuffix(line, "\n")
			}
		}
		if ended {
			g.t.Fatalf("guest ended without printing %q: %v", text, g.Wait())
		}
		select {
		case <-g.stdout.grew:
		case <-g.ended:
			ended = true
		}
	}
}

// Addr returns the host's address for a forwarded port of the guest.
func (g *Guest) Addr(port int) string {
	g.t.Helper()
	for _, p := range g.Ports() {
		if p.Guest == port {
			return p.HostAddr()
		}
	}
	g.t.Fatalf("port %d is not forwarded", port)
	return ""
}

// Stdout returns the standard output so far.
func (g *Guest) Stdout() string { return g.stdout.from(0) }

// Stderr returns the standard error so far.
func (g *Guest) Stderr() string { return g.stderr.from(0) }

// A recording is output that may be read while it is written.
type recording struct {
	grew chan struct{}

	mu   sync.Mutex
	data bytes.Buffer
}

func (r *recording) Write(b []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	select {
	case r.grew <- struct{}{}:
	default:
	}
	return r.data.Write(b)
}

func (r *recording) from(offset int) string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return string(r.data.Bytes()[offset:])
}

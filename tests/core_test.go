package tests

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
)

func coreGuest(t *testing.T, arch string, cpus int, args ...string) qemu.Config {
	image := harness.Image(t, arch, "tests/guest/core", "-ldflags=-checklinkname=0")
	return qemu.Config{Image: image, CPUs: cpus, Args: args}
}

// passCore runs commands of the core guest, which checks its own results.
func passCore(t *testing.T, c qemu.Config) string {
	t.Helper()
	out := harness.Output(t, c)
	if last := c.Args[len(c.Args)-1]; !strings.HasSuffix(out, "ok "+last+"\n") {
		t.Errorf("the guest did not finish %s:\n%s", last, out)
	}
	return out
}

// get fetches a path from the guest's port 80.
func get(g *harness.Guest, path string) (string, error) {
	client := http.Client{Timeout: harness.Timeout}
	reply, err := client.Get("http://" + g.Addr(80) + path)
	if err != nil {
		return "", err
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	return string(body), err
}

func TestLoopsArePreempted(t *testing.T) {
	harness.EachMachine(t, func(t *testing.T, arch string, cpus int) {
		c := coreGuest(t, arch, cpus, "spin")
		c.Ports = []qemu.Port{{Guest: 80}}
		g := harness.Start(t, c)
		g.Await("slept and collected")
		for range 3 {
			if body, err := get(g, "/"); body != "served" {
				t.Fatalf("got %q, %v", body, err)
			}
		}
	})
}

// This shows that TestLoopsArePreempted can fail. A slow machine cannot make it
// fail: it would only make it prove less.
func TestLoopsStallWithoutPreemption(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		c := coreGuest(t, arch, 1, "spin")
		c.Env = []string{"GODEBUG=asyncpreemptoff=1"}
		g := harness.Start(t, c)
		g.Await("listening")
		time.Sleep(2 * time.Second)
		if out := g.Stdout() + g.Stderr(); out != "listening\n" {
			t.Errorf("the guest did not stall:\n%s", out)
		}
	})
}

func TestCoresAndThreads(t *testing.T) {
	harness.EachMachine(t, func(t *testing.T, arch string, cpus int) {
		out := passCore(t, coreGuest(t, arch, cpus, "parallel", "threads", "crowd", "recover", "permission"))
		if want := fmt.Sprintln("NumCPU", cpus, "GOMAXPROCS", cpus); !strings.HasPrefix(out, want) {
			t.Errorf("got %q, want it to start with %q", out, want)
		}
	})
}

func TestNoPIdlesWhileWorkWaits(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		c := coreGuest(t, arch, 2, "meet")
		c.Env = []string{"GOGC=off"} // a collection could not stop the two
		passCore(t, c)
	})
}

func TestDeathsAreNamed(t *testing.T) {
	const noStatus = -1 // the kernel stops without trusting its console
	deaths := []struct {
		name   string
		status int
		want   []string
	}{
		{"panic", 2, []string{"panic: runtime error: invalid memory address", "[signal SIGSEGV", "goroutine 1 [running]:", "faults.go:"}},
		{"recursion", 2, []string{"fatal error: stack overflow", "main.recurse"}},
		{"deadlock", 2, []string{"all goroutines are asleep"}},
		{"write-code", 2, []string{"write to code", "main.writeToCode"}},
		{"jump-data", 2, []string{"jump into data", "faults.go:"}},
		{"illegal", 2, []string{"SIGILL: illegal instruction", "PC=0x"}},
		{"memory", 2, []string{"out of memory"}},
		{"system-stack", 2, []string{"morestack on g0"}},
		{"handler-stack", noStatus, []string{"kernel fault on core", "overflow of the interrupt stack", "main.recurse"}},
		{"handler-fault", noStatus, []string{"read of a bad address, inside a handler", "sp=0x", "faults.go:", "port.catch"}},
		{"handler-bounds", noStatus, []string{"inside a handler", "runtime.panicBounds"}},
	}
	harness.EachArch(t, func(t *testing.T, arch string) {
		for _, death := range deaths {
			t.Run(death.name, func(t *testing.T) {
				c := coreGuest(t, arch, 2, "die", death.name)
				c.Memory = 64 << 20
				result := harness.Run(t, c)
				if result.Status != death.status || result.Err == nil || result.Stdout != "" {
					t.Errorf("want status %d and no output: %v", death.status, result)
				}
				for _, want := range death.want {
					if !strings.Contains(result.Stderr, want) {
						t.Errorf("no %q in: %v", want, result)
					}
				}
			})
		}
	})
}

func TestUnfitMachinesAreNamed(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		unfit := map[string][]string{"yolk: too little RAM": {"-m", "12M"}} // past the host's own check
		if arch == "amd64" {
			unfit["yolk: the CPU lacks long mode"] = []string{"-cpu", "qemu32"}
		}
		for want, extra := range unfit {
			c := qemu.Config{Image: harness.Image(t, arch, "examples/hello"), ExtraArgs: extra}
			if result := harness.Run(t, c); result.Err == nil || !strings.Contains(result.Stderr, want) {
				t.Errorf("want a failure that says %q: %v", want, result)
			}
		}
	})
}

func TestInstructionSetLevels(t *testing.T) {
	levels := map[string]struct{ setting, oldCPU string }{
		"amd64": {"GOAMD64=v3", "qemu64"},
		"arm64": {"GOARM64=v8.1", "cortex-a53"},
	}
	harness.EachArch(t, func(t *testing.T, arch string) {
		c := qemu.Config{Image: filepath.Join(t.TempDir(), "hello.img"), CPUs: 2}
		build := harness.Yolk(t, "build", "-arch", arch, "-o", c.Image, "./examples/hello")
		build.Env = append(os.Environ(), levels[arch].setting)
		if out, err := build.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		if out := harness.Output(t, c); !strings.HasPrefix(out, "Hello") {
			t.Errorf("got %q", out)
		}
		c.CPUModel = levels[arch].oldCPU
		if result := harness.Run(t, c); result.Err == nil || !strings.Contains(result.Stderr, "yolk: the CPU lacks") {
			t.Errorf("want a failure that names the CPU: %v", result)
		}
	})
}

func TestGoroutinesStartWithTheirSiblingsStack(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) { passCore(t, coreGuest(t, arch, 1, "stacks")) })
}

func TestSmallHeapIsCollectedLessOftenInMoreRAM(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		c := coreGuest(t, arch, 1, "floor", "beside")
		c.Memory = 256 << 20
		passCore(t, c)
		c = coreGuest(t, arch, 1, "floor")
		c.Memory = 1 << 30
		passCore(t, c)
	})
}

func TestMemoryIsReused(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		passCore(t, coreGuest(t, arch, 4, "reuse"))
		passCore(t, coreGuest(t, arch, 2, "large"))
		c := coreGuest(t, arch, 2, "churn")
		c.Memory = 128 << 20
		passCore(t, c)
		c.CPUs, c.Memory = 1, 64<<20
		passCore(t, c)
	})
}

func withInput(t *testing.T, c qemu.Config) (*harness.Guest, *os.File) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.Close(); w.Close() })
	c.Stdin = r
	return harness.Start(t, c), w
}

func TestClockNeverStepsBack(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		g, input := withInput(t, coreGuest(t, arch, 4, "monotonic"))
		g.Await("watching")
		for _, command := range []string{"stop", "cont", "stop", "cont"} {
			if _, err := g.Monitor(t.Context(), command); err != nil {
				t.Fatal(err)
			}
			time.Sleep(100 * time.Millisecond)
		}
		input.Close()
		if result := g.Wait(); result.Err != nil {
			t.Error(result)
		}
	})
}

// clockOffset returns bounds on how far the guest's wall clock is ahead of ours.
func clockOffset(t *testing.T, g *harness.Guest, input io.Writer) (least, most time.Duration) {
	least, most = -1<<63, 1<<63-1
	for range 20 {
		before := time.Now()
		fmt.Fprintln(input)
		nanos, err := strconv.ParseInt(strings.Fields(g.Await("time"))[1], 10, 64)
		if err != nil {
			t.Fatal(err)
		}
		told := time.Unix(0, nanos)
		least, most = max(least, time.Until(told)), min(most, told.Sub(before))
	}
	return least, most
}

func TestWallClockIsReal(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		g, input := withInput(t, coreGuest(t, arch, 1, "tell-time"))
		least, most := clockOffset(t, g, input)
		t.Logf("the guest is ahead by %v to %v", least, most)
		if least > time.Second || most < -time.Second { // the battery clock's resolution
			t.Errorf("the guest's clock is off by %v to %v", least, most)
		}
	})
}

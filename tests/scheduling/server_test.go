package scheduling

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
)

// A server is a guest that runs the serve check.
type server struct {
	*harness.Guest
	t *testing.T
}

func serve(t *testing.T, c qemu.Config) server {
	c.Image, c.Args, c.Ports = harness.Image(t, c.Arch, program), []string{"serve"}, []qemu.Port{{Guest: 80}}
	s := server{harness.Start(t, c), t}
	s.Await("listening")
	s.get("/ping")
	return s
}

func (s server) get(path string) string {
	s.t.Helper()
	reply, err := http.Get("http://" + s.Addr(80) + path)
	if err != nil {
		s.t.Fatal(err)
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	if err != nil || reply.StatusCode != http.StatusOK {
		s.t.Fatalf("%s: %s, %v\n%s", path, reply.Status, err, body)
	}
	return string(body)
}

// save puts a reply of net/http/pprof in a file.
func (s server) save(profile string) string {
	file := filepath.Join(s.t.TempDir(), "profile")
	if err := os.WriteFile(file, []byte(s.get("/debug/pprof/"+profile)), 0o666); err != nil {
		s.t.Fatal(err)
	}
	return file
}

func goTool(t *testing.T, args ...string) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), "go", append([]string{"tool"}, args...)...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", cmd, err, &stderr)
	}
	return string(out)
}

func wantMatch(t *testing.T, what, text, pattern string) {
	t.Helper()
	if !regexp.MustCompile(pattern).MatchString(text) {
		t.Errorf("%s does not match %q:\n%.3000s", what, pattern, text)
	}
}

func TestProfilesAndTraces(t *testing.T) {
	const cpus = 2
	const first = `cum%\n.* ` // the top row of pprof -top, up to its name
	harness.EachArch(t, func(t *testing.T, arch string) {
		s := serve(t, qemu.Config{Arch: arch, CPUs: cpus, Env: []string{"GODEBUG=schedtrace=200,gctrace=1"}})

		s.get("/contend")
		for profile, want := range map[string]string{
			"heap":      first + `main\.hoard\n`,
			"block":     `(?s)sync\.\(\*Mutex\)\.Lock.*main\.contend`,
			"mutex":     `(?s)sync\.\(\*Mutex\)\.Unlock.*main\.contend`,
			"goroutine": `main\.serve\n`,
		} {
			wantMatch(t, profile, goTool(t, "pprof", "-top", "-nodefraction=0", s.save(profile)), want)
		}
		wantMatch(t, "the goroutine dump", s.get("/debug/pprof/goroutine?debug=2"), `\[IO wait.*\]:\n(.+\n)*main\.serve`)

		s.get("/heat")
		profile := s.save("profile?seconds=1")
		wantMatch(t, "the CPU profile", goTool(t, "pprof", "-top", profile), first+`main\.hot\n`)
		for core := range cpus {
			focus := fmt.Sprint("-tagfocus=core=number", core)
			wantMatch(t, focus, goTool(t, "pprof", "-top", focus, profile), first+`main\.hot\n`)
		}

		events := goTool(t, "trace", "-d=parsed", s.save("trace?seconds=0.3"))
		wantMatch(t, "the trace", events, `Reason="preempted"`)
		wantMatch(t, "the trace", events, `main\.hot`)

		wantMatch(t, "standard error", s.Stderr(), `(?s)SCHED \d+ms: gomaxprocs=2 .*SCHED [1-9]\d*ms`)
		wantMatch(t, "standard error", s.Stderr(), `gc \d+ @.* ms clock`)
	})
}

func TestFrames(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		t.Run("an idle guest halts", func(t *testing.T) {
			if runtime.GOOS != "linux" {
				t.Skip("needs /proc to see QEMU's processor time")
			}
			s := serve(t, qemu.Config{Arch: arch, CPUs: 4})
			time.Sleep(500 * time.Millisecond)
			began, before := time.Now(), processorTime(t, s.PID())
			time.Sleep(2 * time.Second)
			percent := 100 * (processorTime(t, s.PID()) - before).Seconds() / time.Since(began).Seconds()
			if t.Logf("%.2f%% of a host core", percent); percent >= 2 {
				t.Error("want under 2%")
			}
		})
		t.Run("a frame preempts", func(t *testing.T) {
			s := serve(t, qemu.Config{Arch: arch, Slice: time.Second})
			s.get("/spin")
			before := s.get("/preemptions")
			for n := 0; s.get("/preemptions") == before; n++ {
				if n == 20 {
					t.Fatal("requests wait for the slice to end")
				}
			}
		})
		t.Run("a flood does not starve", func(t *testing.T) {
			s := serve(t, qemu.Config{Arch: arch})
			conn, err := net.Dial("tcp", s.Addr(80))
			if err != nil {
				t.Fatal(err)
			}
			var flood sync.WaitGroup
			defer flood.Wait()
			defer conn.Close()
			flood.Go(func() { io.Copy(io.Discard, conn) })
			flood.Go(func() {
				requests := strings.Repeat("GET /ping HTTP/1.1\r\nHost: guest\r\n\r\n", 100)
				for err := error(nil); err == nil; {
					_, err = io.WriteString(conn, requests)
				}
			})
			if got := s.get("/compute"); got != "5000000050000000" {
				t.Errorf("the sum is %s", got)
			}
		})
	})
}

// processorTime returns how long the threads of a process have run.
func processorTime(t *testing.T, pid int) (total time.Duration) {
	files, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
	for _, file := range files {
		var ran int64
		if stat, err := os.ReadFile(file); err == nil {
			fmt.Sscan(string(stat), &ran)
		}
		total += time.Duration(ran)
	}
	if total == 0 {
		t.Fatalf("/proc has no times for process %d", pid)
	}
	return total
}

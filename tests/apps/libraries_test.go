//go:build apps && linux

package apps

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// runs is the workload of a program that does its own work: it runs once with
// each argument, after the data directory.
func runs(args ...string) func(*run) {
	return func(r *run) {
		for _, arg := range args {
			r.finish(0, r.data, arg)
		}
	}
}

func badger(r *run) {
	r.expect(r.finish(2, r.data, "crash"), "committed")
	r.expect(r.finish(0, r.data, "read"), "2000 keys")
}

func bubbletea(r *run) {
	term := harness.NewTerminal(r, `"$@"; echo "status $?"`, r.program...)
	term.Await("Password:")
	term.AwaitModes("-echo")
	term.Do("send-keys", "secret", "Enter")
	term.Await("100x50 []")
	term.Do("send-keys", "a", "Up", "C-c", "é")
	term.Do("resize-window", "-x", "80", "-y", "24")
	r.note(strings.TrimSpace(term.Await("80x24 [a up ctrl+c é]")))
	term.Do("send-keys", "q")
	r.note(strings.Fields(term.Await("status 0")))
	term.AwaitModes("icanon")
}

func fasthttp(r *run) {
	r.serve(8080)
	r.note(r.parallel(16, func(client int) (all string) {
		for i := range 100 {
			body := noise(client, 100*i)
			all = digest(all, r.http("POST", 8080, "/", body))
		}
		return all
	}))
	r.expect(r.http("POST", 8080, "/", "echo"), "echo")
	r.stop()
}

func quic(r *run) {
	r.serve(0)
	r.await(func() bool {
		log, _ := os.ReadFile(r.log.Name())
		for line := range strings.Lines(string(log)) {
			if strings.Contains(line, "segmentation=") {
				r.note("to itself:", line)
				return true
			}
		}
		return false
	})
	r.note(output(r, exec.CommandContext(r.ctx, hostBinary(r, "./quic"), r.addr(4433))))
	r.stop()
}

// TestAppsFsnotify runs the library's own tests, which compare the events of many scripts.
func TestAppsFsnotify(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		cmd := harness.Yolk(t, "test", "-arch", arch, "-cpus", "2", "-v", "-vet=off",
			"-skip", "TestAdd/permission_denied", // it fails for root on Linux too
			"github.com/fsnotify/fsnotify")
		cmd.Dir = programsDir
		out, err := cmd.CombinedOutput()
		if passed := strings.Count(string(out), "--- PASS"); err != nil || passed < 50 {
			t.Errorf("%v, after %d passes:\n%s", err, passed, out)
		} else {
			t.Logf("%d passed and %d skipped", passed, strings.Count(string(out), "--- SKIP"))
		}
	})
}

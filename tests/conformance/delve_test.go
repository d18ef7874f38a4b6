//go:build conformance

package conformance

import (
	"bufio"
	"fmt"
	"net"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// TestConformanceDelve attaches with the very command that yolk prints.
func TestConformanceDelve(t *testing.T) {
	bin := t.TempDir()
	install := exec.Command("go", "install", "github.com/go-delve/delve/cmd/dlv@v1.27.2")
	install.Env = append(install.Environ(), "GOBIN="+bin)
	if out, err := install.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	free.Close()
	guest := harness.Yolk(t, "run", "-net", "none", "-cpus", "2", "-timeout", harness.Timeout.String(),
		"-gdb", fmt.Sprint(free.Addr().(*net.TCPAddr).Port), harness.Image(t, runtime.GOARCH, "examples/hello"))
	stderr, _ := guest.StderrPipe()
	if err := guest.Start(); err != nil {
		t.Fatal(err)
	}
	defer guest.Wait()
	command := ""
	for lines := bufio.NewScanner(stderr); command == "" && lines.Scan(); {
		_, command, _ = strings.Cut(lines.Text(), "for Delve: ")
	}

	dlv := exec.CommandContext(t.Context(), "sh", "-c", command+" --allow-non-terminal-interactive")
	dlv.Env = append(dlv.Environ(), "PATH="+bin+":"+os.Getenv("PATH"), "XDG_CONFIG_HOME="+t.TempDir(), "TERM=dumb") // no colours
	dlv.Stdin = strings.NewReader("break main.main\ncontinue\nnext\nstack\ngoroutines\nexit\n")
	out, err := dlv.CombinedOutput()
	for _, want := range []string{"func main() {", " in runtime.main", "* Goroutine 1 - User: ", "[force gc (idle)]"} {
		if err != nil || !strings.Contains(string(out), want) {
			t.Fatalf("%s: %v; want %q in:\n%s", command, err, want, out)
		}
	}
}

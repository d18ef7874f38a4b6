package command

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

var qemuPrograms = map[string]string{"amd64": "qemu-system-x86_64", "arm64": "qemu-system-aarch64"}

// TestPlainQEMU runs the commands of docs/machines.md. It changes only the
// host's port, which may be taken.
func TestPlainQEMU(t *testing.T) {
	page := readFile(t, harness.Root(), "docs/machines.md")
	harness.EachArch(t, func(t *testing.T, arch string) {
		commands := regexp.MustCompile("(?s)```sh\n("+qemuPrograms[arch]+` -machine (\w+).*?)`+"```").FindAllStringSubmatch(page, -1)
		if want := map[string]int{"amd64": 2, "arm64": 1}[arch]; len(commands) != want {
			t.Fatalf("the page has %d commands; want %d", len(commands), want)
		}
		for _, match := range commands {
			t.Run(match[2], func(t *testing.T) {
				boot := func(program string, port int) *job {
					dir := t.TempDir()
					if err := os.Symlink(harness.Image(t, arch, program), filepath.Join(dir, "app.img")); err != nil {
						t.Fatal(err)
					}
					command := strings.Replace(match[1], ":8080-", fmt.Sprintf(":%d-", port), 1)
					return start(t, in(dir, exec.Command("sh", "-c", "exec "+command)))
				}
				wantText(t, boot(processGuest, 0).wait().String(), "status 0 ", `["two words"] "hello"`)

				port := freePort(t)
				boot("examples/http", port).await("listening")
				wantText(t, get(t, fmt.Sprint("http://127.0.0.1:", port)), "Hello from", arch)
			})
		}
	})
}

func TestMakeQEMU(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		j := start(t, in(harness.Root(), exec.Command("make", "qemu", "ARCH="+arch, fmt.Sprint("PORT=", freePort(t)))))
		url := regexp.MustCompile(`http://\S+`).FindString(j.await("http://"))
		if get(t, url) == "" {
			t.Error("the page is empty")
		}
		j.signal(syscall.SIGINT)
		j.wait()
	})
}

func get(t *testing.T, url string) string {
	t.Helper()
	reply, err := (&http.Client{Timeout: harness.Timeout}).Get(url)
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	if err != nil || reply.StatusCode != http.StatusOK {
		t.Fatalf("%s: %v", reply.Status, err)
	}
	return string(body)
}

// TestGDB attaches with the very command that yolk prints.
func TestGDB(t *testing.T) {
	if _, err := exec.LookPath("gdb-multiarch"); err != nil {
		t.Skip("gdb-multiarch is not installed; .ci/run installs it")
	}
	harness.EachArch(t, func(t *testing.T, arch string) {
		cmd := yolkRun(t, "-arch", arch, "-gdb", fmt.Sprint(freePort(t)), "./examples/hello")
		j := start(t, in(cmd.Dir, exec.Command("sh", append([]string{"-c", `exec "$@" 2>&1`, "sh"}, cmd.Args...)...)))
		_, gdb, _ := strings.Cut(strings.TrimSpace(j.await("waiting for a debugger: ")), "debugger: ")
		got := succeed(t, exec.Command("sh", "-c", gdb+" -batch -nx -ex 'hbreak main.main' -ex continue -ex backtrace -ex 'list runtime.osinit' -ex delete -ex detach"))
		wantText(t, got, "#0  main.main () at ", "hello/main.go:", "func main() {", " in runtime.main () at "+userGOROOT(t), "func osinit() {")
		wantText(t, j.wait().String(), "status 0 ", "Hello from")
	})
}

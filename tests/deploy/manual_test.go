//go:build deploy && linux

package deploy

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// manualBlock matches a file to save, or commands to run. Those that need a cluster, a
// cloud, KVM or systemd are in blocks of "shell", and are not run.
var manualBlock = regexp.MustCompile("(?s)Save this as `([^`]+)`:\n\n```\\w*\n(.*?)```|```sh\n(.*?)```")

// TestManual follows docs/deploy.md, with a registry of its own.
func TestManual(t *testing.T) {
	for _, arch := range []string{"amd64", "arm64"} {
		harness.Image(t, arch, "examples/http") // A first build downloads, so it comes before the namespace.
	}
	if !harness.InNamespace(t) {
		return
	}
	dir := startLibvirt(t)
	page := run(t, "cat", filepath.Join(harness.Root(), "docs/deploy.md"))
	page = strings.NewReplacer("registry.example.com", startRegistry(t), "/srv/app", dir, "sudo ", "").Replace(page)
	run(t, "cp", filepath.Join(harness.Root(), "examples/http/main.go"), dir)
	script := "go mod init app\n"
	for _, block := range manualBlock.FindAllStringSubmatch(page, -1) {
		if script += block[3]; block[1] != "" {
			must(t, os.WriteFile(filepath.Join(dir, block[1]), []byte(block[2]), 0o666))
		}
		// Do what systemd would with the unit.
		if start := regexp.MustCompile(`ExecStart=\S*/(yolk .*)`).FindStringSubmatch(block[2]); start != nil {
			script += start[1] + " & curl --retry 60 --retry-delay 1 --retry-all-errors -sf http://192.0.2.2:8080/; kill $!; wait $! || [ $? = 143 ]\n"
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), 3*harness.Timeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, "unshare", "--pid", "--kill-child", "--mount-proc", "sh", "-exc", script)
	cmd.Dir = dir
	cmd.Env = append(cmd.Environ(), "PATH="+filepath.Dir(harness.Yolk(t).Path)+":"+os.Getenv("PATH"), "no_proxy=*", "USER=65534", "DOCKER_CONFIG="+dir)
	out := output(t, cmd)
	if n := strings.Count(out, "Hello from"); n != 4 {
		t.Errorf("%d replies, want 4:\n%s", n, out)
	}
	wantText(t, out, "yolk: exit status 143")
	for file, want := range map[string]string{"app.yaml": "kind: VirtualMachine", "app.json": "boot_args", "disk.tar.gz": "\x1f\x8b"} {
		wantText(t, run(t, "cat", filepath.Join(dir, file)), want)
	}
}

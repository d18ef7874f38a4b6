//go:build install

package command

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// TestInstall installs the command from a clone of the last commit, deletes the
// clone, and boots a program with it.
func TestInstall(t *testing.T) {
	for name, install := range map[string]func(t *testing.T, clone, bin string){
		"checkout": func(t *testing.T, clone, bin string) {
			succeed(t, in(clone, exec.Command("env", "GOBIN="+bin, "go", "install", "./cmd/yolk")))
		},
		"git URL": func(t *testing.T, clone, bin string) {
			// A module cache of its own, filled from the real one, keeps this commit out of that.
			cache := strings.TrimSpace(succeed(t, exec.Command("go", "env", "GOMODCACHE")))
			succeed(t, in(bin, exec.Command("env", "GOBIN="+bin, "GOMODCACHE="+t.TempDir(), "GOFLAGS=-modcacherw",
				"GOPROXY=file://"+cache+"/cache/download", "GOSUMDB=off", "GOPRIVATE=github.com/yolk-go", "GIT_ALLOW_PROTOCOL=file",
				"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://"+clone+".insteadOf", "GIT_CONFIG_VALUE_0=https://github.com/yolk-go/yolk",
				"go", "install", "github.com/yolk-go/yolk/cmd/yolk@HEAD")))
		},
		"archive": func(t *testing.T, clone, bin string) {
			succeed(t, in(clone, exec.Command("make", "dist", "VERSION=v9", "PLATFORMS="+runtime.GOOS+"/"+runtime.GOARCH)))
			archive := filepath.Join(clone, "dist", "yolk-v9-"+runtime.GOOS+"-"+runtime.GOARCH+".tar.gz")
			succeed(t, exec.Command("tar", "-C", bin, "--strip-components=1", "-xzf", archive))
			wantText(t, succeed(t, exec.Command(bin+"/yolk", "version")), "yolk v9 ")
		},
	} {
		t.Run(name, func(t *testing.T) {
			clone, bin := t.TempDir(), t.TempDir()
			succeed(t, exec.Command("git", "clone", "-q", harness.Root(), clone))
			install(t, clone, bin)
			if err := os.RemoveAll(clone); err != nil {
				t.Fatal(err)
			}
			// An empty cache shows that the command needs nothing that another has left.
			cmd := in(helloModule(t), exec.Command(bin+"/yolk", "run", "-net", "none", "-timeout", "1m", "."))
			cmd.Env = append(cmd.Environ(), "GOCACHE="+strings.TrimSpace(succeed(t, exec.Command("go", "env", "GOCACHE"))), "XDG_CACHE_HOME="+t.TempDir())
			wantText(t, succeed(t, cmd), "Hello from")
		})
	}
}

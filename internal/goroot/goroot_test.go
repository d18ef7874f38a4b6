package goroot

import (
	"crypto/sha256"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/yolk-go/yolk/internal/source"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return string(data)
}

func linkTo(t *testing.T, dir string) linkTree {
	tree := filepath.Join(t.TempDir(), "tree")
	must(t, os.Symlink(dir, tree))
	return linkTree(tree)
}

func TestTreeNeverWritesThroughALink(t *testing.T) {
	stock := t.TempDir()
	names := []string{"a/b/changed", "a/b/removed", "a/b/kept", "c/kept"}
	for _, name := range names {
		must(t, linkTree(stock).write(name, []byte("stock")))
	}
	tree := linkTo(t, stock)
	must(t, tree.solidify("a"))
	must(t, tree.apply("a", map[string][]byte{"b/changed": []byte("ours"), "b/removed": nil, "new/file": []byte("ours")}))

	for _, name := range names {
		if got := read(t, stock, name); got != "stock" {
			t.Errorf("the stock %s holds %q", name, got)
		}
	}
	for name, want := range map[string]string{"a/b/changed": "ours", "a/new/file": "ours", "a/b/kept": "stock", "c/kept": "stock"} {
		if got := read(t, tree.path(name)); got != want {
			t.Errorf("%s holds %q; want %q", name, got, want)
		}
	}
	if _, err := os.Lstat(tree.path("a/b/removed")); err == nil {
		t.Error("a removed file is still there")
	}
	if _, err := os.Readlink(tree.path("a/b/kept")); err == nil {
		t.Error("a solid directory has a link")
	}
	if _, err := os.Readlink(tree.path("c")); err != nil {
		t.Errorf("an untouched directory is no link: %v", err)
	}
}

func TestCacheKeepsOnlyWholeTreesThatAreInUse(t *testing.T) {
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	t.Setenv("HOME", t.TempDir())
	builds := 0
	open := func(name string, failure error) (string, error) {
		key := sha256.New()
		key.Write([]byte(name))
		return cached(key, "done", func(_, _ string, tree linkTree) error {
			builds++
			return errors.Join(tree.write("done", []byte(name)), failure)
		})
	}
	if _, err := open("used", os.ErrClosed); !errors.Is(err, os.ErrClosed) {
		t.Fatalf("a failed build gives %v", err)
	}
	longAgo := time.Now().Add(-30 * 24 * time.Hour)
	used, _ := open("used", nil)
	unused, _ := open("unused", nil)
	must(t, errors.Join(os.Chtimes(used, longAgo, longAgo), os.Chtimes(unused, longAgo, longAgo)))
	open("used", nil)
	open("new", nil)
	entries, _ := os.ReadDir(filepath.Dir(used))
	if _, err := os.Stat(unused); err == nil || builds != 4 || len(entries) != 2 || read(t, used, "done") != "used" {
		t.Errorf("after %d builds the cache holds %v", builds, entries)
	}
}

// editedGo patches a copy of the installed Go in which runtime/proc.go differs.
func editedGo(t *testing.T, old, new string) (*Root, error) {
	r := &Root{Arch: "amd64"}
	must(t, r.findStock(t.Context(), ""))
	stock := linkTo(t, r.Stock)
	proc := read(t, stock.path("src/runtime/proc.go"))
	if !strings.Contains(proc, old) {
		t.Fatalf("proc.go has no %q", old)
	}
	must(t, stock.write("src/runtime/proc.go", []byte(strings.Replace(proc, old, new, 1))))
	r.Stock = string(stock)
	return r, r.patchGo(linkTo(t, r.Stock), source.Files)
}

func TestChangedGoWarns(t *testing.T) {
	r, err := editedGo(t, "func sysmon() {", "func sysmon() { println()")
	must(t, err)
	if got := r.Warning(); !strings.Contains(got, "runtime.sysmon") || !strings.Contains(got, r.Version) || strings.Count(got, "\n") != 1 {
		t.Errorf("the warning is %q", got)
	}
}

func TestGoWithoutATargetIsRefused(t *testing.T) {
	r, err := editedGo(t, "func sysmon() {", "func monitor() {")
	if err == nil || !strings.Contains(err.Error(), "sysmon matches nothing") || !strings.Contains(err.Error(), r.Version) {
		t.Errorf("the error is %v", err)
	}
}

func TestUnknownReleaseIsRefused(t *testing.T) {
	bin := t.TempDir()
	must(t, os.WriteFile(filepath.Join(bin, "go"), []byte("#!/bin/sh\necho /nowhere\necho go1.99.1\n"), 0o755))
	t.Setenv("PATH", bin)
	if _, err := Open(t.Context(), "", "amd64"); err == nil || !strings.Contains(err.Error(), "unsupported Go release go1.99.1") {
		t.Errorf("the error is %v", err)
	}
}

func TestHostModfileSelectsThePatchedNetstack(t *testing.T) {
	modfile, err := HostModfile("../..")
	must(t, err)
	out, err := output(exec.Command("go", "list", "-modfile="+modfile, "-f", "{{.GoFiles}}", "gvisor.dev/gvisor/pkg/tcpip/transport/tcp"))
	must(t, err)
	if files := string(out); !strings.Contains(files, "yolk") || strings.Contains(files, "_state_autogen.go") {
		t.Errorf("package tcp has %s", files)
	}
}

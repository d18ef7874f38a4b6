//go:build linux

// Package files tests the guest's files, mappings and process calls.
package files

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/u-root/u-root/pkg/cpio"
	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/filescript"
	"github.com/yolk-go/yolk/tests/harness"
)

func guest(t *testing.T, arch string, args ...string) qemu.Config {
	image := harness.Image(t, arch, "tests/guest/files", "-file", ".:/built/in")
	return qemu.Config{Image: image, Net: "none", CPUs: 2, Args: args}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestMemory(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		c := guest(t, arch, "standard", "process", "proc", "watch=/tmp", "pointers=/tmp", "memory", "mapping=/tmp", "full=/tmp")
		c.Env, c.Memory = []string{"TZ=Europe/Paris"}, 64<<20
		if r := harness.Run(t, c); r.Status != 0 || r.Stderr != "by name\n" {
			t.Error(r)
		}
	})
}

func TestSameAsLinux(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		script := filescript.Script{Seed: uint64(arch[1]), Steps: 1000}
		want := script.Run(filescript.Native, t.TempDir()+"/top")
		script.Volume = true
		want = append(want, script.Run(filescript.Native, t.TempDir()+"/top")...)

		c := guest(t, arch, "script=/tmp/top", "volume-script=/v/top")
		c.Env = []string{fmt.Sprint("SEED=", script.Seed), fmt.Sprint("STEPS=", script.Steps)}
		c.Volumes = []qemu.Volume{{Host: t.TempDir(), Guest: "/v"}}
		got := strings.Split(strings.TrimSuffix(harness.Output(t, c), "\n"), "\n")
		if diff := filescript.Diff(got, want); diff != "" {
			t.Error(diff)
		}
	})
}

func TestVolumes(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		top, fixed := t.TempDir(), t.TempDir()
		shared, secret := filepath.Join(top, "a b,c=ü"), filepath.Join(top, "secret")
		large := make([]byte, 1<<20+1)
		rand.NewChaCha8([32]byte{}).Read(large)
		check(t, os.Mkdir(shared, 0o755))
		check(t, os.WriteFile(secret, []byte("secret"), 0o644))
		check(t, os.WriteFile(shared+"/large", large, 0o644))
		check(t, os.WriteFile(fixed+"/file", []byte("fixed"), 0o644))
		check(t, os.Symlink(secret, shared+"/absolute"))
		check(t, os.Symlink("..", shared+"/up"))

		c := guest(t, arch, "volume=/mnt/v", "watch=/mnt/v", "proc=/mnt/v/ro 9p ro", "mapping=/mnt/v", "pointers=/mnt/v", "read-only=/mnt/v/ro", "cat=/mnt/v/ro/../ro/file")
		want := `"fixed" <nil>` + "\n"
		for _, way := range []string{"/mnt/v/absolute", "/mnt/v/up/secret", "/mnt/v/../secret"} {
			c.Args, want = append(c.Args, "cat="+way), want+`"" open `+way+": no such file or directory\n"
		}
		c.Volumes = []qemu.Volume{{Host: fixed, Guest: "/mnt/v/ro", ReadOnly: true}, {Host: shared, Guest: "/mnt/v"}}
		if got := harness.Output(t, c); got != want {
			t.Errorf("got\n%swant\n%s", got, want)
		}
		for name, want := range map[string][]byte{"/copy": large, "/mapped": []byte("mapped"), "/left": []byte("left")} {
			if got, err := os.ReadFile(shared + name); !bytes.HasPrefix(got, want) {
				t.Errorf("%s is wrong on the host: %v", name, err)
			}
		}
	})
}

func TestInitrdAndTrace(t *testing.T) {
	var archive bytes.Buffer
	w := cpio.Newc.Writer(&archive)
	check(t, w.WriteRecord(cpio.StaticFile("etc/hosts", "mine", 0o644)))
	check(t, cpio.WriteTrailer(w))
	initrd := filepath.Join(t.TempDir(), "initrd")
	check(t, os.WriteFile(initrd, archive.Bytes(), 0o644))
	harness.EachArch(t, func(t *testing.T, arch string) {
		c := guest(t, arch, "cat=hosts", "cat=missing")
		c.Initrd, c.Dir, c.Strace = initrd, "/etc", true
		r := harness.Run(t, c)
		const traced = `openat(AT_FDCWD, "missing", O_RDONLY|O_CLOEXEC, 0) = -1 ENOENT (no such file or directory)`
		if r.Status != 0 || !strings.HasPrefix(r.Stdout, `"mine" <nil>`) || !strings.Contains(r.Stderr, traced) {
			t.Error(r)
		}
	})
}

// TestEverySlot fills microvm's eight slots, needs one more, and has the most.
func TestEverySlot(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		for _, count := range []int{5, 6, 16} {
			c, want := guest(t, arch), ""
			c.Net = "isolated" // the card takes a slot too
			for i := range count {
				dir, name := t.TempDir(), fmt.Sprint("/v", i)
				check(t, os.WriteFile(dir+"/name", []byte(name), 0o644))
				c.Volumes = append(c.Volumes, qemu.Volume{Host: dir, Guest: name})
				c.Args, want = append(c.Args, "cat="+name+"/name"), want+fmt.Sprintf("%q <nil>\n", name)
			}
			if got := harness.Output(t, c); got != want {
				t.Errorf("with %d volumes, got\n%swant\n%s", count, got, want)
			}
		}
	})
}

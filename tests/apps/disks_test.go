//go:build apps && linux

package apps

import (
	"context"
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/yolk-go/yolk/internal/ext4/disktest"
	"github.com/yolk-go/yolk/internal/mkfs"
	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
)

const kills, writesPerBoot = 3, 50

// TestAppsOnDisks kills each database while it writes, and wants all that it
// acknowledged after the next boot. Its guests are isolated, and nothing runs on the host.
func TestAppsOnDisks(t *testing.T) {
	harness.Timeout = timeLimit
	for name, survive := range map[string]func(*testing.T, qemu.Config){"Badger": journalSurvives, "SQLite": journalSurvives, "etcd": etcdSurvives} {
		a := apps[slices.IndexFunc(apps, func(a app) bool { return a.name == name })]
		t.Run(name, func(t *testing.T) {
			harness.EachArch(t, func(t *testing.T, arch string) {
				disk := filepath.Join(t.TempDir(), "disk")
				if err := mkfs.Make(t.Context(), disk, mkfs.Spec{Size: 4 << 30}); err != nil {
					t.Fatal(err)
				}
				survive(t, qemu.Config{Image: a.image(t, arch), CPUs: 2, Disks: []qemu.Disk{{File: disk, Guest: "/data"}}})
				disktest.Must(t, disktest.Check(t, disk))
			})
		})
	}
}

// journalSurvives drives a program that uses package journal.
func journalSurvives(t *testing.T, c qemu.Config) {
	count := func(line string) (n int) {
		fmt.Sscanf(line, "has %d", &n)
		return n
	}
	acknowledged := 0
	boot := func(more int) *harness.Guest {
		c.Args = []string{"/data", fmt.Sprint(more)}
		g := harness.Start(t, c)
		if has := count(g.Await("has ")); has < acknowledged {
			t.Fatalf("%d of %d values are left", has, acknowledged)
		}
		return g
	}
	for range kills {
		g := boot(1 << 30)
		for range writesPerBoot {
			g.Await("has ")
		}
		g.Kill()
		for line := range strings.Lines(g.Wait().Stdout) {
			acknowledged = max(acknowledged, count(line))
		}
	}
	if r := boot(1).Wait(); r.Err != nil {
		t.Fatal(r)
	}
}

func etcdSurvives(t *testing.T, c qemu.Config) {
	c.Args, c.Ports = etcdArgs("/data"), []qemu.Port{{Guest: etcdPort}}
	acknowledged := 0
	for boot := range kills + 1 {
		g := harness.Start(t, c)
		r := &run{T: t, forward: g.Addr(etcdPort), client: &http.Client{Timeout: timeLimit}}
		r.ctx, r.fail = context.WithCancelCause(t.Context())
		go func() { r.fail(fmt.Errorf("the machine ended: %v", g.Guest.Wait())) }()
		r.parallel(1, func(int) string {
			awaitEtcd(r)
			for i := range acknowledged {
				var reply struct{ Kvs []struct{ Value []byte } }
				if callEtcd(r, "kv/range", object{"key": etcdKey(i)}, &reply); len(reply.Kvs) != 1 || string(reply.Kvs[0].Value) != noise(i, etcdValueSize) {
					r.Fatalf("key %d of %d is lost or damaged", i, acknowledged)
				}
			}
			return ""
		})
		if err := context.Cause(r.ctx); err != nil {
			t.Fatal(err)
		}
		if boot == kills {
			g.Signal(syscall.SIGTERM)
			g.Wait()
			return
		}
		goal := acknowledged + writesPerBoot
		r.parallel(1, func(int) string {
			for { // until a write fails
				putEtcd(r, acknowledged, 1, 0)
				if acknowledged++; acknowledged == goal {
					time.AfterFunc(20*time.Millisecond, g.Kill)
				}
			}
		})
		if acknowledged < goal {
			t.Fatal(context.Cause(r.ctx))
		}
		g.Wait()
	}
}

//go:build apps && linux

// Package apps runs popular programs in guests and on the host, and compares what
// they do. The module in programs pins their versions, and holds a small program
// for each that is a library.
//
// All runs in a network namespace with no way out, so that no program can check
// for updates or ask for a certificate. Guests are on a tap there.
package apps

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sort"
	"strings"
	"testing"
	"time"

	"github.com/yolk-go/yolk/tests/harness"
)

// An app is a program, and a workload that notes what the program does.
type app struct {
	name     string
	main     string // its package
	library  string // the package that it stands for, if main is one of ours
	workload func(*run)
	summary  string // of the workload, for the page
}

var apps = []app{
	{"Caddy", "github.com/caddyserver/caddy/v2/cmd/caddy", "", caddy, "HTTPS from its own authority: 64 clients over HTTP/1.1 and HTTP/2, and one over HTTP/3"},
	{"etcd", "go.etcd.io/etcd/server/v3", "", etcd, "A database larger than RAM: reads, writes, a restart, and a hash of all of it"},
	{"Mailpit", "github.com/axllent/mailpit", "", mailpit, "Mail over SMTP, a restart, and a search"},
	{"Mochi MQTT", "github.com/mochi-mqtt/server/v2/cmd", "", mqtt, "Eight clients publish and subscribe"},
	{"NATS", "github.com/nats-io/nats-server/v2", "", nats, "Publish and subscribe; a JetStream stream across a restart"},
	{"NSQ", "github.com/nsqio/nsq/apps/nsqd", "", nsq, "A queue that overflows to disk, consumed after a restart"},
	{"Pushgateway", "github.com/prometheus/pushgateway", "", pushgateway, "Pushes from 16 clients, scraped after a restart"},
	{"Toxiproxy", "github.com/Shopify/toxiproxy/v2/cmd/server", "", toxiproxy, "Eight streams through a proxy that delays them"},

	{"automaxprocs", "./automaxprocs", "go.uber.org/automaxprocs", runs(""), "Looks for a CPU quota"},
	{"Badger", "./badger", "github.com/dgraph-io/badger/v4", badger, "Commits, panics, and finds every key again"},
	{"Bubble Tea", "./bubbletea", "charm.land/bubbletea/v2", bubbletea, "A password prompt, then keys and resizing on the whole screen"},
	{"fasthttp", "./fasthttp", "github.com/valyala/fasthttp", fasthttp, "16 clients on two `reuseport` listeners"},
	{"Pebble", "./pebble", "github.com/cockroachdb/pebble/v2", runs("first", "second"), "Synced batches, compaction and a scan, in two runs"},
	{"Prometheus client", "./collector", "github.com/prometheus/client_golang/prometheus", runs(""), "Every series of the process collector"},
	{"quic-go", "./quic", "github.com/quic-go/quic-go", quic, "Streams to itself and from the host"},
	{"SQLite", "./sqlite", "modernc.org/sqlite", runs("delete", "wal"), "Inserts and queries with a journal, then with a write-ahead log"},
	{"Viper", "./viper", "github.com/spf13/viper", runs(""), "Watches, through fsnotify, a file that is rewritten and replaced"},
	{"wazero", "./wazero", "github.com/tetratelabs/wazero", runs(""), "Compiles and calls WebAssembly"},
}

const (
	defaultMemory = 256 // MiB, as for yolk run
	timeLimit     = 15 * time.Minute

	// updateVariable has the test measure, and write the page.
	updateVariable = "YOLK_APPS_UPDATE"
)

var programsDir = filepath.Join(harness.Root(), "tests/apps/programs")

// clients are the programs that workloads run on the host.
var clients = []string{"./http3get", "./quic"}

func TestApps(t *testing.T) {
	for _, a := range apps {
		t.Run(a.name, func(t *testing.T) {
			// A build may download, so it comes before the namespace.
			for _, main := range append(clients, a.main) {
				hostBinary(t, main)
			}
			for _, arch := range harness.Arches() {
				a.image(t, arch)
			}
			if harness.InNamespace(t, "tuntap add tap0 mode tap", "address add "+hostIP+"/24 dev tap0", "link set tap0 up") {
				a.test(t)
			}
		})
	}
}

func (a app) test(t *testing.T) {
	if routes := output(t, exec.Command("ip", "route", "show", "default")); routes != "" {
		t.Fatal("the namespace has a way out:", routes)
	}
	harness.Timeout = timeLimit
	want, err := a.attempt(t, "", 0)
	if err != nil || want == "" {
		t.Fatalf("on the host: %v\n%s", err, want)
	}
	t.Logf("on the host: %.1000q", want)
	harness.EachArch(t, func(t *testing.T, arch string) {
		harness.Timeout = timeLimit
		began := time.Now()
		got, err := a.attempt(t, arch, defaultMemory)
		if err != nil || got != want {
			t.Errorf("%v\nin the guest: %.1000q", err, got)
		}
		if os.Getenv(updateVariable) == "" {
			checkPage(t, a, arch)
			return
		}
		if t.Failed() {
			updatePage(t, a, arch, "fails")
			return
		}
		updatePage(t, a, arch, "works") // which stays if the search is interrupted
		// A guest that is short of RAM may only crawl.
		harness.Timeout = max(5*time.Since(began), 30*time.Second)
		least := leastMemory(func(memory int) bool {
			got, err := a.attempt(t, arch, memory)
			t.Logf("in %d MiB: %.200q", memory, fmt.Sprint(err))
			return err == nil && got == want
		})
		updatePage(t, a, arch, fmt.Sprintf("works in %d MiB", least))
	})
}

// leastMemory bisects a list of sizes, of which the default is known to do.
func leastMemory(suffices func(memory int) bool) int {
	sizes := []int{24, 32, 48, 64, 96, 128, 192, defaultMemory}
	return sizes[sort.Search(len(sizes)-1, func(i int) bool { return suffices(sizes[i]) })]
}

func (a app) image(t testing.TB, arch string) string {
	image := filepath.Join(outputDir(a.main), arch+".img")
	build := harness.Yolk(t, "build", "-arch", arch, "-o", image, a.main)
	build.Dir = programsDir
	return buildOnce(t, image, build)
}

// hostBinary builds a package as an image's is built, without cgo.
func hostBinary(t testing.TB, main string) string {
	binary := filepath.Join(outputDir(main), "host")
	return buildOnce(t, binary, goCommand("build", "-o", binary, main))
}

func outputDir(main string) string { return filepath.Join(harness.Root(), "bin/test/apps", main) }

var built = map[string]bool{}

func buildOnce(t testing.TB, file string, build *exec.Cmd) string {
	if !built[file] && os.Getenv(harness.PrebuiltVariable) == "" {
		output(t, build)
		built[file] = true
	}
	return file
}

func goCommand(args ...string) *exec.Cmd {
	cmd := exec.Command("go", args...)
	cmd.Dir, cmd.Env = programsDir, append(os.Environ(), "CGO_ENABLED=0")
	return cmd
}

// output returns the standard output of a command that must succeed.
func output(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	var complaint strings.Builder
	cmd.Stderr = &complaint
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", cmd, err, &complaint)
	}
	return strings.TrimSpace(string(out))
}

//go:build conformance

package conformance

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// flagsProgram uses each part of the kernel that a build flag could upset: several
// cores, preemption, the collector, files, the network and entropy.
const flagsProgram = `package main

import (
	"crypto/fips140"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"os"
	"runtime"
	"runtime/pprof"
)

func check[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func main() {
	pprof.StartCPUProfile(check(os.Create("/out/cpu.pprof")))
	defer pprof.StopCPUProfile()
	go func() {
		for {
		}
	}()
	secret := rand.Text()
	listener := check(net.Listen("tcp", "127.0.0.1:0"))
	go func() {
		conn := check(listener.Accept())
		io.WriteString(conn, secret)
		conn.Close()
	}()
	runtime.GC()
	got := check(io.ReadAll(check(net.Dial("tcp", listener.Addr().String()))))
	fmt.Println("works:", string(got) == secret, "fips:", fips140.Enabled(), runtime.Version())
}
`

// Most rows compile the standard library and the kernel anew, which is why make test
// leaves this out.
func TestConformanceFlags(t *testing.T) {
	const works = "works: true"
	harness.EachArch(t, func(t *testing.T, arch string) {
		dir := t.TempDir()
		for name, text := range map[string]string{"go.mod": "module app\ngo 1.26\n", "main.go": flagsProgram} {
			if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o666); err != nil {
				t.Fatal(err)
			}
		}
		for _, test := range []struct {
			name, env string
			flags     []string
			want      string
		}{
			{name: "plain", flags: []string{"-buildmode=exe", "-ldflags=-s -w -randlayout=7", "-buildvcs=false"}},
			{name: "pgo", flags: []string{"-pgo=cpu.pprof"}}, // which the first row wrote
			{name: "debug", flags: []string{"-gcflags=all=-N -l"}},
			{name: "race", flags: []string{"-race", "-cover"}},
			{name: "race-debug", flags: []string{"-race", "-gcflags=all=-N -l"}},
			{name: "checkptr", flags: []string{"-gcflags=all=-d=checkptr", "-trimpath"}},
			{name: "cover", flags: []string{"-cover"}},
			{name: "cover-all", flags: []string{"-coverpkg=all"}},
			{name: "experiments", env: "GOEXPERIMENT=nogreenteagc,jsonv2,cgocheck2,runtimesecret", want: "X:"},
			{name: "fips", env: "GOFIPS140=v1.0.0", want: works + " fips: true"},
			{name: "pie", flags: []string{"-buildmode=pie"}, want: "-buildmode=pie is not supported: an image is"},
			{name: "pie-in-goflags", env: "GOFLAGS=-buildmode=pie", want: "-buildmode=pie is not supported: an image is"},
			{name: "external", flags: []string{"-ldflags=-linkmode=external"}, want: "is not supported: only Go's own linker"},
		} {
			t.Run(test.name, func(t *testing.T) {
				cmd := harness.Yolk(t, "run", "-arch", arch, "-cpus", "2", "-mem", "1G", "-net", "isolated",
					"-timeout", harness.Timeout.String(), "-v", dir+":/out", "-e", "GOCOVERDIR=/out")
				cmd.Args, cmd.Dir = append(append(cmd.Args, test.flags...), "."), dir
				cmd.Env = append(cmd.Environ(), strings.Fields(test.env)...)
				out, err := cmd.CombinedOutput()
				if refused := strings.Contains(test.want, "not supported"); refused != (err != nil) ||
					!strings.Contains(string(out), cmp.Or(test.want, works)) {
					t.Errorf("%v\n%.4000s", err, out)
				}
			})
		}
	})
}

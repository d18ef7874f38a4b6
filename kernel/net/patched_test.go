//go:build linux

package net

import (
	"os"
	"os/exec"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"gvisor.dev/gvisor/pkg/tcpip"
)

// make test builds this package with the patched netstack. A plain go test gets
// the stock one, so then the tests are run again as make test would run them.
func TestOnThePatchedNetstack(t *testing.T) {
	const rerun = "YOLK_NETSTACK_RERUN"
	replaced := runtime.FuncForPC(reflect.ValueOf(tcpip.MonotonicTime.Add).Pointer())
	if file, _ := replaced.FileLine(replaced.Entry()); strings.HasSuffix(file, "/tcpip/yolk.go") {
		return
	} else if os.Getenv(rerun) != "" {
		t.Fatalf("netstack is not patched: %s is in %s", replaced.Name(), file)
	}
	cmd := exec.CommandContext(t.Context(), "sh", "-c", `go test -count=1 -modfile="$(go run ./internal/goroot/modfile)" ./kernel/net/...`)
	cmd.Dir, cmd.Env = "../..", append(os.Environ(), rerun+"=1")
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}

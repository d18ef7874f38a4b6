//go:build linux

package net

import (
	"log"
	"os"
	"os/exec"
	"strings"
	"testing"

	"gvisor.dev/gvisor/pkg/tcpip"
)

// make test builds this package with the patched netstack. A plain go test gets
// the stock one, so then the tests are built again as make test would build them.
func TestMain(m *testing.M) {
	const rerun = "YOLK_NETSTACK_RERUN"
	if _, ok := any(new(tcpip.SocketOptions)).(patchedOptions); ok {
		os.Exit(m.Run())
	} else if os.Getenv(rerun) != "" {
		log.Fatal("netstack is not patched")
	}
	cmd := exec.Command("sh", "-c", `go test -count=1 -modfile="$(go run ./internal/goroot/modfile)" ./kernel/net "$@"`, "sh")
	for _, arg := range os.Args[1:] {
		for _, passed := range []string{"run=", "skip=", "v=", "bench=", "fuzz=", "fuzztime="} {
			if strings.HasPrefix(arg, "-test."+passed) {
				cmd.Args = append(cmd.Args, arg)
			}
		}
	}
	cmd.Dir, cmd.Env = "../..", append(os.Environ(), rerun+"=1")
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	if err := cmd.Run(); err != nil {
		log.Fatal(err)
	}
}

package harness

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
)

// insideVariable tells a copy of a test that it has a network namespace to itself.
const insideVariable = "YOLK_IN_NAMESPACE"

// InNamespace runs the test again in a process with a network namespace of its own,
// and reports whether the caller is that copy. The copy has first run the setup,
// as commands of ip. The caller has already built every image that the copy uses.
func InNamespace(t *testing.T, setup ...string) (inside bool) {
	t.Helper()
	if os.Getenv(insideVariable) != "" {
		for _, command := range append([]string{"link set lo up"}, setup...) {
			if out, err := exec.Command("ip", strings.Fields(command)...).CombinedOutput(); err != nil {
				t.Fatalf("ip %s: %v %s", command, err, out)
			}
		}
		return true
	}
	isolated := &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL}
	probe := exec.Command("ip", "tuntap", "add", "tap0", "mode", "tap")
	probe.SysProcAttr = isolated
	if out, err := probe.CombinedOutput(); err != nil {
		t.Skipf("needs ip, and the privilege to make a network namespace and a tap: %v %s", err, out)
	}
	only := "^" + strings.ReplaceAll(regexp.QuoteMeta(t.Name()), "/", "$/^") + "$"
	again := exec.CommandContext(t.Context(), os.Args[0], "-test.v", fmt.Sprint("-test.short=", testing.Short()), "-test.run="+only)
	again.Env, again.SysProcAttr = append(os.Environ(), insideVariable+"=1", PrebuiltVariable+"=1"), isolated
	out, err := again.CombinedOutput()
	if t.Logf("%s", out); err != nil || !strings.Contains(string(out), "--- PASS: "+t.Name()+" ") {
		t.Errorf("the test did not pass in its namespace: %v", err)
	}
	return false
}

//go:build kvm

package devices

import (
	"os"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
)

// TestKVM runs each machine with each kind of interrupt controller, timer and clock.
func TestKVM(t *testing.T) {
	gic := os.Getenv("YOLK_GIC") + " generic-timer pl031" // any GIC, unless the host's is known
	machines := map[string][]struct {
		qemu.Config
		uses  string
		short bool
	}{
		"amd64": {
			{qemu.Config{Machine: "microvm"}, "x2apic tsc-deadline kvm-eoi kvmclock kvm-date", true},
			{qemu.Config{Machine: "q35", CPUModel: "host,-x2apic,-tsc-deadline,-kvmclock,-kvm-pv-eoi"}, "xapic apic-timer apic-eoi tsc cmos", true},
			{qemu.Config{Machine: "q35"}, "x2apic tsc-deadline kvmclock kvm-date", false},
			{qemu.Config{Machine: "microvm", CPUModel: "host,-x2apic,-kvmclock-stable-bit"}, "xapic tsc-deadline kvmclock", false},
			{qemu.Config{Machine: "microvm", CPUModel: "host,-tsc-deadline"}, "x2apic apic-timer kvmclock", false},
			{qemu.Config{Machine: "microvm", CPUModel: "host,-kvmclock"}, "x2apic tsc-deadline tsc cmos", false},
			{qemu.Config{Machine: "pc", CPUModel: "host,hv-relaxed,hv-time"}, "kvmclock kvm-date", false},
		},
		"arm64": {{qemu.Config{Machine: "virt"}, gic, true}, {qemu.Config{Machine: "virt", PCI: true}, gic, false}},
	}
	harness.EachArch(t, func(t *testing.T, arch string) {
		for _, m := range machines[arch] {
			if m.short || !testing.Short() {
				m.Accel, m.CPUs = "kvm", 2
				checkMachine(t, arch, m.Config, 16, strings.Fields(m.uses)...)
			}
		}
	})
}

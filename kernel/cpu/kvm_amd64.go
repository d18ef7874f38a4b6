package cpu

import (
	"sync/atomic"
	"unsafe"
)

// A KVMFeature is a bit of KVM's own CPUID leaf (Linux, Documentation/virt/kvm/x86/cpuid.rst).
type KVMFeature uint32

const (
	KVMClock       KVMFeature = 1 << 3
	KVMEOI         KVMFeature = 1 << 6
	KVMStableClock KVMFeature = 1 << 24
)

// LeafHypervisor is the CPUID leaf that names the hypervisor.
const LeafHypervisor = 0x4000_0000

var kvmFeatures atomic.Uint64

// KVMHas reports whether the hypervisor is KVM, and offers a feature.
func KVMHas(f KVMFeature) bool {
	const (
		leafStride   = 0x100      // KVM's leaves follow those of any hypervisor that it imitates
		kvmSignature = 0x4b4d564b // "KVMK"
	)
	if kvmFeatures.Load() == 0 {
		var offered uint32
		for leaf := uint32(LeafHypervisor); leaf <= LeafHypervisor+2*leafStride && offered == 0; leaf += leafStride {
			if _, signature, _, _ := ID(leaf, 0); signature == kvmSignature {
				offered, _, _, _ = ID(leaf+1, 0)
			}
		}
		kvmFeatures.Store(featuresKnown | uint64(offered))
	}
	return KVMFeature(kvmFeatures.Load())&f != 0
}

// TellKVM gives one of KVM's registers some flags and the physical address of a variable of the image.
func TellKVM(register uint32, variable unsafe.Pointer, flags uint64) {
	WriteMSR(register, uint64(uintptr(variable)+LoadOffset)|flags)
}

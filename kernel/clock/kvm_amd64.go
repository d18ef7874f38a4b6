package clock

import (
	"sync/atomic"
	"unsafe"

	"github.com/yolk-go/yolk/kernel/cpu"
)

// KVM's paravirtual clock (Linux, Documentation/virt/kvm/x86/{cpuid,msr}.rst).
const (
	leafHypervisor     = 0x4000_0000
	leafKVMFeatures    = 0x4000_0001
	kvmSignature       = 0x4b4d564b // "KVMK"
	featureClock       = 1 << 3
	featureStableClock = 1 << 24
	msrSystemTime      = 0x4b56_4d01
	systemTimeEnable   = 1
	flagStable         = 1 << 0
)

// timeInfo is the record that the host keeps up to date.
type timeInfo struct {
	version    atomic.Uint32 // odd while the host writes
	_          uint32
	ticks      uint64
	nanos      uint64
	multiplier uint32
	shift      int8
	flags      uint8
	_          [2]byte
}

var (
	kvmClock  *timeInfo // nil unless it is in use
	kvmOrigin uint64

	// The record must not cross a page, so it is aligned to its size in here.
	kvmClockMemory [2]timeInfo
)

// startKVMClock learns the counter's rate from KVM. If the host promises that
// one core's record holds for all, Now follows it, also across a migration.
func startKVMClock() bool {
	if _, signature, _, _ := cpu.ID(leafHypervisor, 0); signature != kvmSignature {
		return false
	}
	features, _, _, _ := cpu.ID(leafKVMFeatures, 0)
	if features&featureClock == 0 {
		return false
	}
	addr := uintptr(unsafe.Pointer(&kvmClockMemory[1])) &^ (unsafe.Sizeof(timeInfo{}) - 1)
	cpu.WriteMSR(msrSystemTime, uint64(addr)|systemTimeEnable)
	info := cpu.At[timeInfo](addr)
	if info.multiplier == 0 {
		return false
	}
	const ticks = 1 << 32
	setRate(ticks, info.scale(ticks))
	if features&featureStableClock != 0 && info.flags&flagStable != 0 {
		kvmClock, kvmOrigin = info, info.now()
	}
	return true
}

//go:nosplit
func (info *timeInfo) now() uint64 {
	for {
		version := info.version.Load()
		nanos := info.nanos + info.scale(cpu.Ticks()-info.ticks)
		if version%2 == 0 && version == info.version.Load() {
			return nanos
		}
	}
}

//go:nosplit
func (info *timeInfo) scale(ticks uint64) uint64 {
	if info.shift < 0 {
		ticks >>= uint8(-info.shift)
	} else {
		ticks <<= uint8(info.shift)
	}
	return Rate(info.multiplier).Convert(ticks)
}

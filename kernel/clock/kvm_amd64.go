package clock

import (
	"sync/atomic"
	"unsafe"

	"github.com/yolk-go/yolk/kernel/cpu"
)

// KVM's paravirtual clock (Linux, Documentation/virt/kvm/x86/msr.rst).
const (
	msrWallClock     = 0x4b56_4d00
	msrSystemTime    = 0x4b56_4d01
	systemTimeEnable = 1
	flagStable       = 1 << 0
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
	kvmRecords *[cpu.MaxCores]timeInfo // nil unless they are in use
	kvmOrigin  uint64
	// kvmStable is flagStable if the host knows that flag, and else 0.
	kvmStable uint8

	// A record must not cross a page, so they are aligned to their size in here.
	kvmMemory [cpu.MaxCores + 1]timeInfo
)

//go:nosplit
func coreID() int {
	if CoreID == nil {
		return 0
	}
	return CoreID()
}

// startKVMClock has Now follow KVM's records, which hold across a migration.
func startKVMClock() bool {
	if !cpu.KVMHas(cpu.KVMClock) {
		return false
	}
	records := cpu.At[[cpu.MaxCores]timeInfo](uintptr(unsafe.Pointer(&kvmMemory[1])) &^ (unsafe.Sizeof(timeInfo{}) - 1))
	if records[0].register(); records[0].multiplier == 0 {
		return false
	}
	if cpu.KVMHas(cpu.KVMStableClock) {
		kvmStable = flagStable
	}
	kvmOrigin, _ = records[0].now()
	kvmRecords = records
	return true
}

// register has the host keep the record for the calling core.
func (info *timeInfo) register() {
	cpu.TellKVM(msrSystemTime, unsafe.Pointer(info), systemTimeEnable)
}

// Join lets the calling core read the clock.
func Join() {
	if kvmRecords != nil && coreID() != 0 {
		kvmRecords[coreID()].register()
	}
}

// kvmNow also reports whether the host promises the same time on all cores. Even then
// each core reads its own record: after a pause, another's is stale until that core runs.
//
//go:nosplit
func kvmNow() (now int64, agree bool) {
	var nanos uint64
	var flags uint8
	// If the thread has moved, the record and the counter were of different cores.
	for core := -1; core != coreID(); {
		core = coreID()
		nanos, flags = kvmRecords[core].now()
	}
	agree = flags&kvmStable != 0
	return max(int64(nanos-kvmOrigin), 0) + 1, agree
}

// kvmWall is what the host writes for KVMDate: the Unix time at which its clock was 0.
var kvmWall struct{ version, seconds, nanos atomic.Uint32 }

// KVMDate is a Source that asks KVM for the host's date, if kvmclock is in use.
func KVMDate() (earliest, latest int64, ok bool) {
	if kvmRecords == nil {
		return 0, 0, false
	}
	cpu.TellKVM(msrWallClock, unsafe.Pointer(&kvmWall), 0)
	now := int64(kvmWall.seconds.Load())*second + int64(kvmWall.nanos.Load()) + int64(kvmOrigin) + Now()
	return now, now, kvmWall.seconds.Load() != 0
}

//go:nosplit
func (info *timeInfo) now() (nanos uint64, flags uint8) {
	for {
		version := info.version.Load()
		// On another core than the record's, the counter may be a little behind it.
		elapsed := uint64(max(int64(cpu.Ticks()-info.ticks), 0))
		nanos, flags = info.nanos+info.scale(elapsed), info.flags
		if version%2 == 0 && version == info.version.Load() {
			return nanos, flags
		}
	}
}

// unscale converts up to a few minutes of nanoseconds to ticks. A record that is
// being written may make it wrong, but only as the counter's rate changes.
func (info *timeInfo) unscale(nanos uint64) uint64 {
	ticks := NewRate(uint64(max(info.multiplier, 2)), 1<<32).Convert(nanos)
	if info.shift < 0 {
		return ticks << uint8(-info.shift)
	}
	return ticks >> uint8(info.shift)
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

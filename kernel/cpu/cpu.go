// Package cpu gives names to the instructions that Go cannot express.
//
// Device registers are reached through assembly rather than sync/atomic: a
// hypervisor can emulate only plain loads and stores, and atomics do not order
// them against the memory that a device reads.
//
// This package is not part of Yolk's API, and may change in any release.
package cpu

import "sync/atomic"

// MaxCores is the most cores that the kernel runs on. A set of them fits a word.
const MaxCores = 64

// Read8 reads a device register, before any later read of memory.
func Read8(addr uintptr) uint8

// Read16 is Read8 for a 16-bit register.
func Read16(addr uintptr) uint16

// Read32 is Read8 for a 32-bit register.
func Read32(addr uintptr) uint32

// Write8 writes a device register, after all earlier writes to memory.
func Write8(addr uintptr, value uint8)

// Write16 is Write8 for a 16-bit register.
func Write16(addr uintptr, value uint16)

// Write32 is Write8 for a 32-bit register.
func Write32(addr uintptr, value uint32)

// Barrier orders all earlier accesses before all later ones, as devices see them.
//
// It also serves where sync/atomic would seem to. With one core, QEMU's emulator
// makes plain accesses of atomic ones, and before 8.1 it drops fences too, though
// its devices run on another thread. So Barrier also writes a system register,
// which costs hardware a few cycles, and takes the emulator through its main
// loop, which has a fence.
func Barrier()

// Pause tells the core that it is in a busy loop.
func Pause()

// Ticks reads the counter that all cores share, after all earlier instructions.
func Ticks() uint64

// Halt stops this core for good.
func Halt()

// Random returns a word from the CPU's entropy source, if it has one that works.
func Random() (uint64, bool) {
	if !hasRandom() {
		return 0, false
	}
	// The source may run dry for a moment.
	for range 10 {
		if word, ok := random(); ok {
			return word, true
		}
	}
	return 0, false
}

func random() (word uint64, ok bool)

// A SpinLock excludes other cores. Take it only in interrupt context: a holder
// that could be preempted would leave the others spinning.
type SpinLock struct {
	held atomic.Bool
}

// Lock waits for the lock.
func (l *SpinLock) Lock() {
	for l.held.Swap(true) {
		for l.held.Load() {
			Pause()
		}
	}
}

// Unlock releases the lock.
func (l *SpinLock) Unlock() { l.held.Store(false) }

//go:build yolk

// Package platform describes the machine: its memory, the boot options, and the
// firmware's tables of cores and devices. It drives nothing.
//
// It reads in two steps. Before the runtime there is no heap, so the first step
// reads only what the runtime needs, with the small parsers of package handoff.
// The second gives the firmware's tables to u-root's parsers, which allocate.
// Doing all of it first would need a heapless parser for everything.
//
// This package is not part of Yolk's API, and may change in any release.
package platform

import (
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/platform/handoff"
)

// Each architecture supplies:
//
//	earlyWindowSize                                 how much of mm.Window the boot tables map
//	readLoader(pointer uintptr) (problem string)    fills in Loader, unless the loader is UEFI
//	completeUEFI()                                  adds what ReadUEFI does not know
//	readTables() error                              fills in Virtio
//	generationID() uintptr                          a physical address, or 0

// Loader is what the loader said. It does not change once the runtime has started.
var Loader handoff.Info

// Virtio lists the slots for virtio over MMIO, some of them empty.
var Virtio []handoff.Device

var initrd []byte

// ReadLoader is the first step, given the pointer that the loader passed. It
// does not allocate.
func ReadLoader(pointer uintptr) (problem string) {
	if handoff.IsUEFI(pointer, earlyMemory) {
		problem = Loader.ReadUEFI(pointer, earlyMemory)
		completeUEFI()
	} else {
		problem = readLoader(pointer)
	}
	if problem != "" {
		return problem
	}
	Words.Set(handoff.BuiltIn, builtIn)
	if r := Loader.Initrd; r.End > r.Start {
		initrd = cpu.Bytes(mm.Window+r.Start, r.End-r.Start)
	}
	initrd, problem = Words.Parse(Loader.CommandLine, initrd)
	return problem
}

// earlyMemory is a handoff.Memory for as long as the boot tables are in use.
func earlyMemory(addr, size uintptr) []byte {
	if addr == 0 || addr+size < addr || addr+size > earlyWindowSize {
		return nil
	}
	return cpu.Bytes(mm.Window+addr, size)
}

// ReadTables is the second step.
func ReadTables() error { return readTables() }

// Initrd returns the archive that the loader passed, if any.
func Initrd() []byte { return initrd }

// GenerationID returns 16 bytes that the host changes whenever it restores the
// machine from a snapshot, or nil if it keeps none.
func GenerationID() []byte {
	if addr := generationID(); addr != 0 {
		return mm.MapFirmware(addr, 16)
	}
	return nil
}

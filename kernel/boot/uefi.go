//go:build yolk

package boot

import "github.com/yolk-go/yolk/kernel/platform/handoff"

// UEFI firmware starts an image from a disk as an application, at any address. The
// code in uefi_*.s copies it to where large pages can map it at its own address, ends
// the firmware's boot services, and joins the ordinary entry. A loader of its own
// could be written in Go, but would be a second program to build and to keep in step.
//
// That code is reached through the entry's second instruction, which the builder can
// find in a binary that has no symbols.

//lint:file-ignore U1000 assembly uses these

// UEFI 2.10, 4.3, 4.4 and 7.2.1.
const (
	efiBootServices = 96 // in the system table

	efiAllocatePages    = 40 // in the boot services
	efiGetMemoryMap     = 56
	efiExit             = 216
	efiExitBootServices = 232

	efiAnywhere, efiBelow, efiAt = 0, 1, 2
	efiLoaderCode                = 1
)

// The block for package handoff, which follows the copy.
const (
	blockMagic        = handoff.UEFIMagic
	blockSize         = handoff.UEFIBlockSize
	blockSystemTable  = handoff.UEFISystemTable
	blockMapSize      = handoff.UEFIMapSize
	blockMapKey       = handoff.UEFIMapKey
	blockEntrySize    = handoff.UEFIEntrySize
	blockEntryVersion = handoff.UEFIEntryVersion
	blockMap          = handoff.UEFIMap
)

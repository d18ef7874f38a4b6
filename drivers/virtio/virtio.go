// Package virtio drives virtio devices, modern and legacy: network, block,
// console, entropy, balloon and 9P, over the MMIO and PCI transports. Section numbers
// refer to "Virtual I/O Device (VIRTIO) Version 1.2".
//
// Each descriptor of a ring owns one buffer of DMA memory for good, and data is
// copied in and out. Lending the caller's memory to the device would save that
// copy, but Go's heap is neither physically contiguous nor sure to be mapped,
// and a faulty device could then write to live objects.
//
// Interrupts are off for a queue until a goroutine is about to wait on it. The
// handler only sends that goroutine a token, through package chans.
//
// The package reaches devices only through Registers and Host, so all of it
// runs against model devices in an ordinary process.
//
// This package is not part of Yolk's API, and may change in any release.
package virtio

import "strconv"

// A Kind is a type of device (section 5).
type Kind uint32

// The kinds that this package drives.
const (
	KindNet     Kind = 1
	KindBlock   Kind = 2
	KindConsole Kind = 3
	KindEntropy Kind = 4
	KindBalloon Kind = 5
	Kind9P      Kind = 9
)

var kindNames = [...]string{
	KindNet: "virtio-net", KindBlock: "virtio-blk", KindConsole: "virtio-console", KindEntropy: "virtio-rng",
	KindBalloon: "virtio-balloon", Kind9P: "virtio-9p",
}

func (k Kind) String() string {
	if k.Driven() {
		return kindNames[k]
	}
	return "virtio device " + strconv.Itoa(int(k))
}

// Driven reports whether this package has a driver for the kind.
func (k Kind) Driven() bool { return int(k) < len(kindNames) && kindNames[k] != "" }

// Registers is a window of device registers. A size is 1, 2 or 4 bytes. Each
// access is ordered against the DMA memory accesses around it, and is safe in
// interrupt context.
type Registers interface {
	Read(offset uintptr, size int) uint32
	Write(offset uintptr, size int, value uint32)
}

// Host is what one device needs from the kernel.
type Host struct {
	// DMA returns zeroed, page-aligned, physically contiguous memory.
	DMA func(size int) (mem []byte, phys uint64, err error)
	// Listen has handler called, in interrupt context, while the device
	// asserts its interrupt line.
	Listen func(handler func()) error
	// Edge says that handler is called only as the line rises.
	Edge bool
}

// A Transport is the way to one device. Pass it, once, to the Open function
// of its kind.
type Transport interface {
	Kind() Kind

	// legacy reports whether the device speaks the protocol from before 1.0.
	legacy() bool
	dma(size int) (mem []byte, phys uint64, err error)
	status() uint8
	setStatus(uint8)
	features() uint64
	setFeatures(uint64)
	// listen routes the device's interrupts to d. It precedes enableQueue.
	listen(d *device) error
	// queueSize returns the most entries that a queue can have, and whether it
	// must have exactly those.
	queueSize(index uint16) (entries int, fixed bool)
	enableQueue(index uint16, entries int, at ringAddresses, core int) error
	notify(index uint16)
	// config reads the device-specific configuration.
	config(offset uintptr, size int) uint32
	setConfig(offset uintptr, value uint32)
	generation() uint32
}

// An Error is a failure of one device.
type Error struct {
	Kind Kind
	Err  error
}

func (e *Error) Error() string { return e.Kind.String() + ": " + e.Err.Error() }
func (e *Error) Unwrap() error { return e.Err }

//go:build yolk

// Package devices finds the machine's virtio devices, on the MMIO and PCI buses.
//
// It looks when first asked, and starts nothing: a device stays in reset until
// the service that wants it opens it. Starting every device at boot, as a
// general-purpose kernel does, would charge each program for all of them.
//
// This package is not part of Yolk's API, and may change in any release.
package devices

import (
	"sync"

	"github.com/yolk-go/yolk/drivers/virtio"
)

// mu also guards PCI configuration space.
var (
	mu       sync.Mutex
	scanned  bool
	usable   = map[virtio.Kind][]virtio.Transport{}
	unusable = map[virtio.Kind][]string{} // why, until it has been said

	panicRegister uintptr
)

// Find returns the devices of a kind, in the order that the machine lists them.
// If there is one that cannot be used, it says why on standard error, once.
func Find(kind virtio.Kind) []virtio.Transport {
	mu.Lock()
	defer mu.Unlock()
	scanOnce()
	for _, why := range unusable[kind] {
		println("yolk: ignoring", why)
	}
	delete(unusable, kind)
	return usable[kind]
}

// PanicRegister returns the mapped register of a pvpanic device on the PCI bus, or 0.
func PanicRegister() uintptr {
	mu.Lock()
	defer mu.Unlock()
	scanOnce()
	return panicRegister
}

func scanOnce() {
	if !scanned {
		scanned = true
		scan()
	}
}

// add records what a bus found in one slot.
func add(t virtio.Transport, err error) {
	if t != nil {
		usable[t.Kind()] = append(usable[t.Kind()], t)
	}
	if e, ok := err.(*virtio.Error); ok {
		unusable[e.Kind] = append(unusable[e.Kind], e.Error())
	}
}

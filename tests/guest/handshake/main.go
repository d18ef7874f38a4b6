//go:build yolk

// Handshake races the virtio driver against the device, where each decides
// whether to wake the other. It drives the network card itself, with no stack in
// between, so that it gets to that point many thousand times a second.
package main

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"runtime"
	"time"
	"unsafe"

	"github.com/yolk-go/yolk/drivers/virtio"
)

// The kernel is a vendored copy, which only the linker can reach.

//go:linkname dma vendor/github.com/yolk-go/yolk/kernel/mm.DMA
func dma(size int) ([]byte, uint64, error)

//go:linkname handle vendor/github.com/yolk-go/yolk/kernel/trap.Handle
func handle(l line, handler func()) error

//go:linkname mapDevice vendor/github.com/yolk-go/yolk/kernel/mm.MapDevice
func mapDevice(phys, size uintptr) uintptr

//go:linkname slots vendor/github.com/yolk-go/yolk/kernel/platform.Virtio
var slots []struct {
	addr, size uintptr
	line       line
}

type line struct {
	_    int // the interrupt's number
	edge bool
}

// registers are a mapped slot.
type registers struct{ base unsafe.Pointer }

func (r *registers) Read(offset uintptr, size int) uint32 {
	switch size {
	case 1:
		return uint32(*(*uint8)(unsafe.Add(r.base, offset)))
	case 2:
		return uint32(*(*uint16)(unsafe.Add(r.base, offset)))
	}
	return *(*uint32)(unsafe.Add(r.base, offset))
}

func (r *registers) Write(offset uintptr, _ int, value uint32) {
	*(*uint32)(unsafe.Add(r.base, offset)) = value
}

func openCard() *virtio.NetPair {
	for _, slot := range slots {
		host := virtio.Host{DMA: dma, Listen: func(handler func()) error { return handle(slot.line, handler) }, Edge: slot.line.edge}
		if t, _ := virtio.NewMMIO(&registers{unsafe.Pointer(mapDevice(slot.addr, slot.size))}, host); t != nil && t.Kind() == virtio.KindNet {
			card, err := virtio.OpenNet(t, 1)
			if err != nil {
				log.Fatal(err)
			}
			return card.Pairs[0]
		}
	}
	log.Fatal("no network card")
	return nil
}

// whoHas asks for the address of QEMU's gateway, which answers at once.
var whoHas = [][]byte{[]byte("\xff\xff\xff\xff\xff\xff\x52\x54\x00\x12\x34\x56\x08\x06" +
	"\x00\x01\x08\x00\x06\x04\x00\x01\x52\x54\x00\x12\x34\x56\x0a\x00\x02\x0f\x00\x00\x00\x00\x00\x00\x0a\x00\x02\x02")}

func main() {
	length, err := time.ParseDuration(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	card := openCard()
	ctx, cancel := context.WithTimeout(context.Background(), length+10*time.Second)
	defer cancel()
	sent, answered := 0, 0
	for start := time.Now(); time.Since(start) < length; {
		for range 1 + rand.N(32) {
			card.Send(ctx, virtio.NetHeader{}, whoHas)
			card.Flush()
			sent++
			for i := range rand.N(1 << rand.N(12)) {
				runtime.KeepAlive(i)
			}
		}
		for answered < sent {
			n, err := card.Receive(1, func(virtio.NetHeader, [][]byte) {})
			if answered += n; err == nil && answered < sent {
				err = card.Wait(ctx)
			}
			if err != nil {
				log.Fatalf("stalled with %d of %d answers; frames left in the transmit ring: %t: %v", answered, sent, card.Sending(), err)
			}
		}
	}
	fmt.Println(answered, "answers")
}

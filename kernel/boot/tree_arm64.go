//go:build yolk

package boot

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/u-root/u-root/pkg/dt"

	"github.com/yolk-go/yolk/kernel/boot/handoff"
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/trap"
)

type firmware struct {
	Tree *dt.FDT
}

// Compatible returns the device tree's nodes for a kind of device.
func (f *firmware) Compatible(kind string) []*dt.Node {
	nodes, _ := f.Tree.RootNode.FindAll(func(n *dt.Node) bool {
		for listed := range bytes.SplitSeq(Property(n, "compatible"), []byte{0}) {
			if string(listed) == kind {
				return true
			}
		}
		return false
	})
	return nodes
}

// Node returns the device tree's node with a phandle, or an empty node.
func (f *firmware) Node(phandle uint32) *dt.Node {
	n, ok := f.Tree.RootNode.Find(func(n *dt.Node) bool { return handoff.Cell(Property(n, "phandle"), 0) == phandle })
	if !ok {
		return new(dt.Node)
	}
	return n
}

// Property returns the value of a node's property, or nil.
func Property(n *dt.Node, name string) []byte {
	if p, ok := n.LookProperty(name); ok {
		return p.Value
	}
	return nil
}

// RegionOf returns the ith registers and the ith interrupt of a device on the
// root bus. What the node does not have is 0.
func RegionOf(n *dt.Node, i int) (r Region) {
	const regSize, interruptSize = 16, 12
	if reg := Property(n, "reg"); len(reg) >= (i+1)*regSize {
		r.Addr = uintptr(binary.BigEndian.Uint64(reg[i*regSize:]))
		r.Size = uintptr(binary.BigEndian.Uint64(reg[i*regSize+8:]))
	}
	if cells := Property(n, "interrupts"); len(cells) >= (i+1)*interruptSize {
		// The GIC's binding: whether it is private, then its number in that class.
		const firstPrivate, firstShared = 16, 32
		r.IRQ = firstShared
		if binary.BigEndian.Uint32(cells[i*interruptSize:]) != 0 {
			r.IRQ = firstPrivate
		}
		r.IRQ += int(binary.BigEndian.Uint32(cells[i*interruptSize+4:]))
	}
	return r
}

func mapRegion(n *dt.Node, i int) uintptr {
	r := RegionOf(n, i)
	return mm.MapDevice(r.Addr, r.Size)
}

func discover() (err error) {
	Machine.Tree, err = dt.ReadFDT(bytes.NewReader(cpu.Bytes(mm.Window+info.Tables.Start, info.Tables.End-info.Tables.Start)))
	if err != nil {
		return errors.New("bad device tree: " + err.Error())
	}
	if err := startGIC(); err != nil {
		return err
	}
	for _, n := range Machine.Compatible("virtio,mmio") {
		Machine.Virtio = append(Machine.Virtio, RegionOf(n, 0))
	}

	first := cpu.Affinity()
	cores, _ := Machine.Tree.RootNode.FindAll(func(n *dt.Node) bool {
		return string(Property(n, "device_type")) == "cpu\x00"
	})
	for _, n := range cores {
		var affinity uint64
		for _, b := range Property(n, "reg") {
			affinity = affinity<<8 | uint64(b)
		}
		if affinity != first && trap.Cores() < cpu.MaxCores {
			startCore(affinity)
		}
	}
	return nil
}

func startGIC() error {
	timers := Machine.Compatible("arm,armv8-timer")
	if len(timers) == 0 {
		return errors.New("the device tree has no timer")
	}
	const virtualTimer = 2
	gic := trap.GIC{TimerIRQ: RegionOf(timers[0], virtualTimer).IRQ}
	if v3 := Machine.Compatible("arm,gic-v3"); len(v3) > 0 {
		gic.Distributor, gic.Redistributors = mapRegion(v3[0], 0), mapRegion(v3[0], 1)
	} else if v2 := Machine.Compatible("arm,cortex-a15-gic"); len(v2) > 0 {
		gic.Distributor, gic.CPUInterface = mapRegion(v2[0], 0), mapRegion(v2[0], 1)
	} else {
		return errors.New("the device tree has no GIC of version 2 or 3")
	}
	trap.Start(gic)
	return nil
}

// readBatteryClock returns Unix seconds, or 0 if there is no clock.
func readBatteryClock() int64 {
	clocks := Machine.Compatible("arm,pl031")
	if len(clocks) == 0 {
		return 0
	}
	return int64(cpu.Read32(mapRegion(clocks[0], 0))) // its first register
}

//go:build yolk

package platform

import (
	"bytes"
	"errors"

	"github.com/u-root/u-root/pkg/dt"

	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/platform/handoff"
)

func readLoader(tree uintptr) (problem string) {
	size := handoff.TreeSize(cpu.Bytes(mm.Window+tree, 8))
	Loader.Tree = handoff.Range{Start: tree, End: tree + size}
	return Loader.ReadTree(cpu.Bytes(mm.Window+tree, size))
}

var root *dt.Node

func readTables() error {
	tree, err := dt.ReadFDT(bytes.NewReader(mm.MapFirmware(Loader.Tree.Start, Loader.Tree.End-Loader.Tree.Start)))
	if err != nil {
		return errors.New("bad device tree: " + err.Error())
	}
	root = tree.RootNode
	for _, n := range Compatible("virtio,mmio") {
		Virtio = append(Virtio, DeviceOf(n, 0))
	}
	return nil
}

func generationID() uintptr {
	if nodes := Compatible("microsoft,vmgenid"); len(nodes) > 0 {
		return DeviceOf(nodes[0], 0).Addr
	}
	return 0
}

// Cores returns the affinity of each core.
func Cores() (affinities []uint64) {
	cores, _ := root.FindAll(func(n *dt.Node) bool { return handoff.Lists(Property(n, "device_type"), "cpu") })
	for _, n := range cores {
		var affinity uint64
		for _, b := range Property(n, "reg") {
			affinity = affinity<<8 | uint64(b)
		}
		affinities = append(affinities, affinity)
	}
	return affinities
}

// Compatible returns the device tree's enabled nodes for a kind of device.
func Compatible(kind string) []*dt.Node {
	nodes, _ := root.FindAll(func(n *dt.Node) bool {
		return handoff.Lists(Property(n, "compatible"), kind) && !handoff.Lists(Property(n, "status"), "disabled")
	})
	return nodes
}

// Node returns the device tree's node with a phandle, or an empty node.
func Node(phandle uint32) *dt.Node {
	n, ok := root.Find(func(n *dt.Node) bool { return handoff.Cell(Property(n, "phandle"), 0) == phandle })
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

// DeviceOf returns the ith registers and the ith interrupt of a node on the root bus.
func DeviceOf(n *dt.Node, i int) handoff.Device {
	return handoff.TreeDevice(Property(n, "reg"), Property(n, "interrupts"), i)
}

// Map maps a node's ith registers.
func Map(n *dt.Node, i int) uintptr {
	d := DeviceOf(n, i)
	return mm.MapDevice(d.Addr, d.Size)
}

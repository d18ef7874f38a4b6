//go:build yolk

package platform

import (
	"bytes"
	"errors"
	"slices"

	"github.com/u-root/u-root/pkg/dt"

	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/platform/handoff"
)

// root is empty on a machine that has ACPI instead.
var root = new(dt.Node)

func readTree() error {
	tree, err := dt.ReadFDT(bytes.NewReader(mm.MapFirmware(Loader.Tree.Start, Loader.Tree.End-Loader.Tree.Start)))
	if err != nil {
		return errors.New("bad device tree: " + err.Error())
	}
	root = tree.RootNode
	for _, n := range Compatible("virtio,mmio") {
		Virtio = append(Virtio, DeviceOf(n, 0))
	}
	const virtualTimer = 2
	Arm = handoff.Arm{
		Cores:          cores(),
		TimerIRQ:       DeviceOf(first("arm,armv8-timer"), virtualTimer).Line.IRQ,
		Clock:          DeviceOf(first("arm,pl031"), 0),
		FirmwareConfig: DeviceOf(first("qemu,fw-cfg-mmio"), 0),
		PCI:            pciHost(first("pci-host-ecam-generic")),
	}
	v3 := first("arm,gic-v3")
	if Arm.Distributor, Arm.Redistributors = DeviceOf(v3, 0), DeviceOf(v3, 1); Arm.Distributor.Addr == 0 {
		v2 := first("arm,cortex-a15-gic", "arm,gic-400")
		Arm.Distributor, Arm.CPUInterface = DeviceOf(v2, 0), DeviceOf(v2, 1)
	}
	return nil
}

func cores() (affinities []uint64) {
	nodes, _ := root.FindAll(func(n *dt.Node) bool { return handoff.Lists(Property(n, "device_type"), "cpu") })
	for _, n := range nodes {
		var affinity uint64
		for _, b := range Property(n, "reg") {
			affinity = affinity<<8 | uint64(b)
		}
		affinities = append(affinities, affinity)
	}
	return affinities
}

func pciHost(node *dt.Node) handoff.PCIHost {
	ranges := Property(node, "ranges")
	return handoff.PCIHost{
		ECAM: DeviceOf(node, 0), Window: handoff.PCIWindow(ranges), Ports: handoff.PCIPorts(ranges),
		Line: func(slot, pin uint8) int {
			const parentCell = 4
			table, mask := Property(node, "interrupt-map"), Property(node, "interrupt-map-mask")
			addressCells := handoff.Cell(Property(Node(handoff.Cell(table, parentCell)), "#address-cells"), 0)
			return handoff.PCIInterrupt(table, mask, addressCells, slot, pin)
		},
	}
}

func itsFromTree() handoff.Device {
	const firstRequester, controller, firstID = 0, 1, 2 // the cells of an entry
	table := Property(first("pci-host-ecam-generic"), "msi-map")
	if len(table) != 16 || handoff.Cell(table, firstRequester) != handoff.Cell(table, firstID) {
		return handoff.Device{}
	}
	if n := Node(handoff.Cell(table, controller)); slices.Contains(Compatible("arm,gic-v3-its"), n) {
		return DeviceOf(n, 0)
	}
	return handoff.Device{}
}

// first returns the first node of any of the kinds, or an empty node.
func first(kinds ...string) *dt.Node {
	for _, kind := range kinds {
		if nodes := Compatible(kind); len(nodes) > 0 {
			return nodes[0]
		}
	}
	return new(dt.Node)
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

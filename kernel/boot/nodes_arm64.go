//go:build yolk

package boot

import (
	"github.com/u-root/u-root/pkg/dt"

	"github.com/yolk-go/yolk/kernel/boot/handoff"
)

// Node returns the device tree's node with a phandle, or an empty node.
func (f *firmware) Node(phandle uint32) *dt.Node {
	n, ok := f.Tree.RootNode.Find(func(n *dt.Node) bool { return handoff.Cell(Property(n, "phandle"), 0) == phandle })
	if !ok {
		return new(dt.Node)
	}
	return n
}

// Property returns the value of a node's property, or nil.
func Property(n *dt.Node, name string) []byte { return property(n, name) }

// SerialBase returns the mapped address of the serial port, or 0.
func SerialBase() uintptr { return info.Serial }

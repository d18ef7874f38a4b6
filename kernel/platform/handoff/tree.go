package handoff

// Devicetree Specification v0.4, chapter 5.
const (
	treeMagic          = 0xd00dfeed
	treeStructOffset   = 8
	treeStringsOffset  = 12
	treeReservedOffset = 16
	treeHeaderSize     = 40

	tokenBeginNode = 1
	tokenEndNode   = 2
	tokenProperty  = 3
	tokenNop       = 4
	tokenEnd       = 9
)

func bigEndian(b []byte) (n uint64) {
	for _, c := range b {
		n = n<<8 | uint64(c)
	}
	return n
}

// TreeSize returns the size of a device tree, given its first 8 bytes, or 0.
func TreeSize(header []byte) uintptr {
	if bigEndian(header[:4]) != treeMagic {
		return 0
	}
	return uintptr(bigEndian(header[4:8]))
}

// ReadTreeAt is ReadTree for the tree at an address.
func (info *Info) ReadTreeAt(addr uintptr, memory Memory) (problem string) {
	size := uintptr(0)
	if header := memory(addr, 8); len(header) == 8 {
		size = TreeSize(header)
	}
	info.Tree = Range{addr, addr + size}
	return info.ReadTree(memory(addr, size))
}

// A treeNode is those properties of one node that ReadTree wants.
type treeNode struct {
	name, deviceType, compatible, status, method []byte
	reg, regShift, interrupts                    []byte
}

// ReadTree picks memory, the serial port, PSCI and /chosen out of a device tree.
// It expects addresses and sizes of two cells, as every 64-bit machine has.
func (info *Info) ReadTree(tree []byte) (problem string) {
	const damaged = "the loader gave no device tree, or a damaged one"
	if len(tree) < treeHeaderSize {
		return damaged
	}
	from := func(b []byte, offset uint64) []byte { return b[min(offset, uint64(len(b))):] }
	rest := from(tree, bigEndian(tree[treeStructOffset:][:4]))
	names := from(tree, bigEndian(tree[treeStringsOffset:][:4]))
	take := func(size uint64) []byte {
		taken := rest[:min(size, uint64(len(rest)))]
		rest = from(rest, (size+3)&^3)
		return taken
	}

	for list := from(tree, bigEndian(tree[treeReservedOffset:][:4])); len(list) >= 16 && bigEndian(list[8:16]) != 0; list = list[16:] {
		if problem := info.reserve(bigEndian(list[:8]), bigEndian(list[8:16])); problem != "" {
			return problem
		}
	}

	const child, grandchild = 2, 3 // depths
	var nodes [grandchild + 1]treeNode
	for depth := 0; ; {
		switch bigEndian(take(4)) {
		case tokenBeginNode:
			name := untilZero(take(uint64(len(untilZero(rest))) + 1))
			if depth++; depth == child || depth == grandchild {
				nodes[depth] = treeNode{name: name}
			}
		case tokenProperty:
			size := bigEndian(take(4))
			name := untilZero(from(names, bigEndian(take(4))))
			if value := take(size); depth == child || depth == grandchild {
				info.readProperty(&nodes[depth], name, value)
			}
		case tokenEndNode:
			if depth == child {
				problem = info.addNode(&nodes[child])
			} else if depth == grandchild && string(nodes[child].name) == "reserved-memory" {
				problem = nodes[grandchild].addRanges(info, true)
			}
			if depth--; problem != "" {
				return problem
			}
		case tokenNop:
		case tokenEnd:
			if info.Banks == 0 {
				return "the device tree lists no memory"
			}
			if info.Initrd.Start > info.Initrd.End || info.Initrd.End >= highest {
				return "the initrd has an impossible address"
			}
			return ""
		default:
			return damaged
		}
	}
}

func (info *Info) readProperty(node *treeNode, name, value []byte) {
	switch string(name) {
	case "reg":
		node.reg = value
	case "reg-shift":
		node.regShift = value
	case "interrupts":
		node.interrupts = value
	case "device_type":
		node.deviceType = untilZero(value)
	case "compatible":
		node.compatible = value
	case "status":
		node.status = untilZero(value)
	case "method":
		node.method = untilZero(value)
	case "bootargs":
		info.CommandLine = untilZero(value)
	case "rng-seed":
		info.Seed = value
	case "linux,initrd-start":
		info.Initrd.Start = uintptr(bigEndian(value))
	case "linux,initrd-end":
		info.Initrd.End = uintptr(bigEndian(value))
	}
}

func (info *Info) addNode(node *treeNode) (problem string) {
	is := func(kind string) bool { return Lists(node.compatible, kind) }
	switch {
	case string(node.status) == "disabled":
	case string(node.deviceType) == "memory":
		return node.addRanges(info, false)
	case is("arm,psci-0.2") || is("arm,psci-1.0"):
		if info.PSCI = HVC; string(node.method) == "smc" {
			info.PSCI = SMC
		}
	case info.Serial.Addr == 0 && (is("arm,pl011") || is("ns16550a") || is("ns16550")):
		info.Serial = Serial{TreeDevice(node.reg, node.interrupts, 0), is("arm,pl011"), uint8(Cell(node.regShift, 0) & 3)}
	}
	return ""
}

// addRanges adds the node's ranges to the RAM, or to what is reserved in it.
func (node *treeNode) addRanges(info *Info, reserved bool) (problem string) {
	for reg := node.reg; len(reg) >= 16 && problem == ""; reg = reg[16:] {
		if start, size := bigEndian(reg[:8]), bigEndian(reg[8:16]); reserved {
			problem = info.reserve(start, size)
		} else {
			problem = info.addRAM(start, size)
		}
	}
	return problem
}

// Lists reports whether a property that is a list of strings has one.
func Lists(property []byte, want string) bool {
	for len(property) > 0 {
		first := untilZero(property)
		if string(first) == want {
			return true
		}
		property = property[min(len(first)+1, len(property)):]
	}
	return false
}

// TreeDevice returns the ith registers and the ith interrupt of a node on the
// root bus, given its properties reg and interrupts.
func TreeDevice(reg, interrupts []byte, i int) (d Device) {
	const regSize, interruptSize = 16, 12
	if len(reg) >= (i+1)*regSize {
		d.Addr, d.Size = uintptr(bigEndian(reg[i*regSize:][:8])), uintptr(bigEndian(reg[i*regSize+8:][:8]))
	}
	if len(interrupts) >= (i+1)*interruptSize {
		// The GIC's binding: whether it is private, its number in that class, its trigger.
		const firstPrivate, firstShared, eitherEdge = 16, 32, 3
		d.Line = Line{firstShared + int(Cell(interrupts, 3*i+1)), Cell(interrupts, 3*i+2)&eitherEdge != 0}
		if Cell(interrupts, 3*i) != 0 {
			d.Line.IRQ += firstPrivate - firstShared
		}
	}
	return d
}

package handoff

// Devicetree Specification v0.4, chapter 5.
const (
	treeMagic         = 0xd00dfeed
	treeStructOffset  = 8
	treeStringsOffset = 12
	treeHeaderSize    = 40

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

// A treeNode is the properties of one child of the root that ReadTree wants.
type treeNode struct {
	isMemory, isSerial, isDisabled bool
	reg                            []byte
}

// ReadTree picks memory, the serial port and /chosen out of a device tree. It
// expects addresses and sizes of two cells, as every 64-bit machine has.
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

	var node treeNode
	for depth := 0; ; {
		switch bigEndian(take(4)) {
		case tokenBeginNode:
			take(uint64(len(untilZero(rest))) + 1)
			depth++
		case tokenProperty:
			size := bigEndian(take(4))
			name := untilZero(from(names, bigEndian(take(4))))
			if value := take(size); depth == 2 {
				info.readProperty(&node, name, value)
			}
		case tokenEndNode:
			if depth--; depth == 1 {
				if problem := info.addNode(node); problem != "" {
					return problem
				}
				node = treeNode{}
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
	case "device_type":
		node.isMemory = string(untilZero(value)) == "memory"
	case "compatible":
		node.isSerial = string(untilZero(value)) == "arm,pl011"
	case "status":
		node.isDisabled = string(untilZero(value)) == "disabled"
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

func (info *Info) addNode(node treeNode) (problem string) {
	for reg := node.reg; len(reg) >= 16 && !node.isDisabled && problem == ""; reg = reg[16:] {
		start, size := bigEndian(reg[:8]), bigEndian(reg[8:16])
		if node.isMemory {
			problem = info.addRAM(start, size)
		} else if node.isSerial && info.Serial == 0 {
			info.Serial = uintptr(start)
		}
	}
	return problem
}

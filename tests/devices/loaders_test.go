package devices

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/u-root/u-root/pkg/dt"

	"github.com/yolk-go/yolk/tests/harness"
)

// A placement is one way for a loader to start an arm64 image on virt.
type placement struct {
	machine       string
	ram, ramSize  uint64 // as the device tree tells it
	base, tree    uint64 // the image is its own offset from base; a tree of 0 follows it
	serialIs16550 bool
}

func TestArmLoaders(t *testing.T) {
	if !slices.Contains(harness.Arches(), "arm64") {
		t.Skip("only for arm64")
	}
	for name, p := range map[string]placement{
		"as Firecracker does":      {"gic-version=3", 0x8020_0000, 128 << 20, 0x8020_0000, 0x8800_0000, true},
		"as Cloud Hypervisor does": {"gic-version=3,virtualization=on", 0x4000_0000, 128 << 20, 0x4040_0000, 0, false},
		"above 4 GiB":              {"gic-version=2,virtualization=on", 0x1_2000_0000, 128 << 20, 0x1_2600_0000, 0x1_2000_0000, true},
	} {
		t.Run(name, func(t *testing.T) { checkShouts(t, p.command(t), 2) })
	}
	t.Run("with RAM at 0", func(t *testing.T) {
		checkShouts(t, qemuCommand(t, "qemu-system-aarch64 -machine xlnx-versal-virt -m 256M",
			"-kernel", harness.Image(t, "arm64", guestDir), "-append", "-- shout"), 2)
	})
}

// command plays the loader, with QEMU's generic one to fill RAM.
func (p placement) command(t *testing.T) *exec.Cmd {
	machine := "qemu-system-aarch64 -cpu cortex-a53 -smp 2 -m 4G -machine virt," + p.machine
	dir, image := t.TempDir(), harness.Image(t, "arm64", guestDir)
	header, err := os.ReadFile(image)
	if err != nil {
		t.Fatal(err)
	}
	entry := p.base + binary.LittleEndian.Uint64(header[8:])
	if p.tree == 0 {
		p.tree = (entry + binary.LittleEndian.Uint64(header[16:]) + 7) &^ 7
	}
	tree := dumpTree(t, machine)
	child := func(prefix string) *dt.Node {
		return tree.RootNode.Children[slices.IndexFunc(tree.RootNode.Children, func(n *dt.Node) bool { return strings.HasPrefix(n.Name, prefix) })]
	}
	child("memory").Update(dt.PropertyRegion("reg", p.ram, p.ramSize))
	child("chosen").Update(dt.PropertyString("bootargs", "-- shout"))

	var code program
	var args []string
	if p.serialIs16550 {
		// virt has one only on PCI, so put that where a tree can name it.
		const slot, port, portWindow, interrupt, levelTriggered = 1, 0x1000, 0x3eff_0000, 4, 4
		reg, _ := child("pcie").LookProperty("reg")
		config := binary.BigEndian.Uint64(reg.Value) + slot<<15
		code.store(config+0x10, port)
		code.store(config+0x04, 1)
		child("pl011").Properties = []dt.Property{
			dt.PropertyString("compatible", "ns16550a"), dt.PropertyRegion("reg", portWindow+port, 8),
			dt.PropertyU32Array("interrupts", []uint32{0, interrupt, levelTriggered}),
		}
		args = strings.Fields("-chardev stdio,id=port -device pci-serial,addr=1,chardev=port")
	}
	code.set(0, p.tree)
	code.jump(entry)

	var flat bytes.Buffer
	if _, err := tree.Write(&flat); err != nil {
		t.Fatal(err)
	}
	load := func(name string, data []byte, addr uint64, options string) {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o666); err != nil {
			t.Fatal(err)
		}
		args = append(args, "-device", fmt.Sprintf("loader,force-raw=on,file=%s,addr=%#x%s", filepath.Join(dir, name), addr, options))
	}
	load("image", header, entry, "")
	load("tree", flat.Bytes(), p.tree, "")
	load("code", code, 0x5000_0000, ",cpu-num=0")
	return qemuCommand(t, machine, args...)
}

func dumpTree(t *testing.T, machine string) *dt.FDT {
	file := filepath.Join(t.TempDir(), "tree")
	if out, err := qemuCommand(t, machine, "-machine", "dumpdtb="+file).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	tree, err := dt.New(dt.WithFileName(file))
	if err != nil {
		t.Fatal(err)
	}
	return tree
}

// A program is A64 machine code.
type program []byte

func (p *program) emit(instruction uint32) { *p = binary.LittleEndian.AppendUint32(*p, instruction) }

func (p *program) set(register uint32, value uint64) {
	const movk = 0xf280_0000
	for quarter := range uint32(4) {
		p.emit(movk | quarter<<21 | uint32(uint16(value>>(16*quarter)))<<5 | register)
	}
}

func (p *program) store(addr uint64, value uint32) {
	p.set(4, addr)
	p.set(5, uint64(value))
	p.emit(0xb900_0085) // str w5, [x4]
}

func (p *program) jump(addr uint64) {
	p.set(4, addr)
	p.emit(0xd61f_0080) // br x4
}

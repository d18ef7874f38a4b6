package irqcheck

import (
	"debug/elf"
	"encoding/binary"

	"golang.org/x/arch/x86/x86asm"
)

// A scanner tells a tracker what a function's instructions do.
var scanners = map[elf.Machine]func(t *tracker, pc uint64, code []byte){
	elf.EM_X86_64:  scanAMD64,
	elf.EM_AARCH64: scanARM64,
}

// A tracker follows addresses through registers, in the order of the code and
// ignoring branches. That is enough, as the compiler forms a constant address
// just before each use.
type tracker struct {
	*program
	*function
	registers [32]content
}

// A content is what a register holds: an address, or a value loaded from it.
type content struct {
	addr   uint64 // 0 if unknown
	loaded bool
}

func (t *tracker) form(register int, addr, pc uint64) {
	t.registers[register] = content{addr: addr}
	if f := t.valueAt(addr); f != nil {
		t.values = append(t.values, value{f, pc})
	}
}

func (t *tracker) store(register int, variable uint64) {
	if c := t.registers[register]; !c.loaded && t.valueAt(c.addr) != nil {
		t.hooks[variable] = append(t.hooks[variable], t.valueAt(c.addr))
	}
}

// branch notes a call or a jump. One within the function is neither.
func (t *tracker) branch(target uint64, call bool) {
	if f := t.byEntry[target]; f != nil && (call || f != t.function) {
		t.calls = append(t.calls, f)
	}
}

// callValue notes a call of the function value in a register.
func (t *tracker) callValue(register int) {
	if c := t.registers[register]; c.loaded {
		t.through = append(t.through, c.addr)
	} else {
		t.unknown = true
	}
	clear(t.registers[:])
}

func scanAMD64(t *tracker, pc uint64, code []byte) {
	const closure = int(x86asm.RDX - x86asm.RAX)
	number := func(arg x86asm.Arg) (int, bool) {
		r, _ := arg.(x86asm.Reg)
		if x86asm.EAX <= r && r <= x86asm.R15L {
			r += x86asm.RAX - x86asm.EAX
		}
		return int(r - x86asm.RAX), x86asm.RAX <= r && r <= x86asm.R15
	}
	global := func(arg x86asm.Arg) (uint64, bool) {
		m, _ := arg.(x86asm.Mem)
		return pc + uint64(int32(m.Disp)), m.Base == x86asm.RIP
	}
	for len(code) > 0 {
		inst, _ := x86asm.Decode(code, 64) // it lacks some that only assembly uses
		size := max(inst.Len, 1)
		pc, code = pc+uint64(size), code[size:]

		to, toRegister := number(inst.Args[0])
		from, fromRegister := number(inst.Args[1])
		target, toGlobal := global(inst.Args[0])
		source, fromGlobal := global(inst.Args[1])
		switch offset, direct := inst.Args[0].(x86asm.Rel); {
		case direct:
			t.branch(pc+uint64(offset), inst.Op == x86asm.CALL)
		case inst.Op == x86asm.CALL:
			t.callValue(closure)
		case inst.Op == x86asm.LEA && toRegister && fromGlobal:
			t.form(to, source, pc-1)
		case inst.Op == x86asm.MOV && toRegister && fromGlobal:
			t.registers[to] = content{source, true}
		case inst.Op == x86asm.MOV && toRegister && fromRegister:
			t.registers[to] = t.registers[from]
		case inst.Op == x86asm.MOV && toGlobal && fromRegister:
			t.store(from, target)
		case toRegister && inst.Op != x86asm.TEST && inst.Op != x86asm.CMP:
			t.registers[to] = content{}
		}
	}
}

// The encodings are from the Arm Architecture Reference Manual for A-profile,
// "A64 Instruction Set Encoding". Other instructions are taken to change no
// register, except the loads and moves that can fetch a function value.
func scanARM64(t *tracker, pc uint64, code []byte) {
	const closure = 26
	var pages [32]uint64 // the result of ADRP, until it is used
	for ; len(code) >= 4; pc, code = pc+4, code[4:] {
		inst := binary.LittleEndian.Uint32(code)
		rd, rn, rm, imm12 := int(inst&31), int(inst>>5&31), int(inst>>16&31), uint64(inst>>10&0xfff)
		page := pages[rn]
		pages = [32]uint64{}
		switch {
		case inst&0x7c000000 == 0x14000000: // B, BL
			t.branch(pc+uint64(int32(inst<<6)>>4), inst>>31 == 1)
		case inst&0xfffffc1f == 0xd63f0000: // BLR
			t.callValue(closure)
		case inst&0x9f000000 == 0x90000000: // ADRP
			pages[rd] = pc&^0xfff + uint64(int32(inst<<8)>>13<<2|int32(inst>>29&3))<<12
		case inst&0xffc00000 == 0x91000000 && page != 0: // ADD
			t.form(rd, page+imm12, pc)
		case inst&0xffc00000 == 0xf9400000 && page != 0: // LDR
			t.registers[rd] = content{page + 8*imm12, true}
		case inst&0xffc00000 == 0xf9000000 && page != 0: // STR
			t.store(rd, page+8*imm12)
		case inst&0xffe0ffe0 == 0xaa0003e0: // MOV
			t.registers[rd] = t.registers[rm]
		case inst&0xfec00000 == 0xf8400000, inst&0xffc00000 == 0x91000000: // any other LDR or ADD
			t.registers[rd] = content{}
		case inst&0xfe400000 == 0xa8400000: // LDP
			t.registers[rd], t.registers[inst>>10&31] = content{}, content{}
		}
	}
}

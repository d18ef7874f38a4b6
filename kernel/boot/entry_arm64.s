//go:build yolk

#include "go_asm.h"
#include "textflag.h"

// Arm DDI 0487, the registers of the same names.
#define MAIR_BITS 0x04ff	// attribute 0 is cached memory, and 1 is a device
#define TCR_BITS 0xb5103510	// in each half, 48 bits of cached, shared, 4 KiB tables
#define SCTLR_BITS 0x30d01805	// translation, both caches, and the bits that must be set
#define CPACR_BITS 0x300000	// floating point and NEON

#define TABLE 0x3
#define MEMORY_BLOCK 0x701	// accessed, shared, attribute 0
#define UPPER_HALF 0xffff000000000000

// The boot tables, a page each. ALL shows the first 2 TiB of physical addresses as
// memory. That does for the serial port too, as a hypervisor traps it whatever its type.
#define PHYSICAL_ROOT 0x0000	// ALL at 0
#define LINKED_ROOT 0x1000	// LOW at 0, and ALL in the window
#define LOW 0x2000	// IMAGE in the second gigabyte, where the image is linked
#define IMAGE 0x3000
#define ALL 0x4000	// four pages

// Until translation is on, the address of a symbol is its physical one.
#define BSS_END(r) MOVD $·bootStack+(const_bootStackSize+4095)(SB), r; AND $~4095, r
#define BOOT_TABLES(r) MOVD $·bootTables+4095(SB), r; AND $~4095, r
#define LOAD_OFFSET(r, scratch) MOVD $linked<>(SB), r; MOVD (r), scratch; SUB scratch, r

DATA linked<>(SB)/8, $linked<>(SB)
GLOBL linked<>(SB), NOPTR, $8

// The assembler has no names for the registers of EL2. These move R1.
#define WRITE_EL2(crn, crm, op2) WORD $(0xd51c0001|crn<<12|crm<<8|op2<<5)
#define READ_EL2(crn, crm, op2) WORD $(0xd53c0001|crn<<12|crm<<8|op2<<5)

TEXT _rt0_arm64_linux(SB), NOSPLIT|NOFRAME, $0
	B	enterAsLinux(SB)
	B	enterByUEFI(SB)

// The entry (Linux, Documentation/arch/arm64/booting.rst). The core is at EL1 or
// EL2 with translation off, and R0 points at the device tree, or at the block of the
// UEFI entry. The image is a multiple of 2 MiB away from where it is linked.
TEXT enterAsLinux(SB), NOSPLIT|NOFRAME, $0
	// The loader copies the whole file, so debugging data lies where the BSS is.
	MOVD	$runtime·bss(SB), R1
	BSS_END(R2)
zero:
	STP.P	(ZR, ZR), 16(R1)
	CMP	R2, R1
	BLO	zero

	BOOT_TABLES(R1)
	ADD	$ALL, R1, R2
	MOVD	$MEMORY_BLOCK, R3
	MOVD	$(4*512), R4
	MOVD	$(1<<30), R5
	BL	fill<>(SB)

	ADD	$IMAGE, R1, R2
	LOAD_OFFSET(R3, R4)
	ADD	R5, R3
	ADD	$MEMORY_BLOCK, R3
	MOVD	$512, R4
	MOVD	$(2<<20), R5
	BL	fill<>(SB)

	MOVD	$4096, R5
	ADD	$PHYSICAL_ROOT, R1, R2
	ADD	$(ALL+TABLE), R1, R3
	MOVD	$4, R4
	BL	fill<>(SB)
	ADD	$(LINKED_ROOT+(const_window>>39)*8), R1, R2
	ADD	$(ALL+TABLE), R1, R3
	MOVD	$4, R4
	BL	fill<>(SB)

	ADD	$(LOW+TABLE), R1, R3
	MOVD	R3, LINKED_ROOT(R1)
	ADD	$(IMAGE+TABLE), R1, R3
	MOVD	R3, (LOW+8)(R1)
	DSB	$15

	// Those stores went past the caches, which may still hold the loader's bytes.
	MOVD	$runtime·bss(SB), R1
	BSS_END(R2)
forget:
	DC	CIVAC, R1
	ADD	$64, R1
	CMP	R2, R1
	BLO	forget
	DSB	$15

	MOVD	$·start(SB), R8
	B	runGo<>(SB)

// fill writes R4 entries at R2. The first is R3, and each is R5 more than the last.
TEXT fill<>(SB), NOSPLIT|NOFRAME, $0
again:
	MOVD.P	R3, 8(R2)
	ADD	R5, R3
	SUB	$1, R4
	CBNZ	R4, again
	RET

// The other cores come here from the firmware, in the same state.
TEXT other<>(SB), NOSPLIT|NOFRAME, $0
	MOVD	$·startOther(SB), R8
	B	runGo<>(SB)

// leaveEL2 returns at EL1, with nothing that EL2 would trap or translate.
TEXT leaveEL2<>(SB), NOSPLIT|NOFRAME, $0
	MOVD	$(1<<31), R1;	WRITE_EL2(1, 1, 0)	// HCR: EL1 has 64 bits
	MOVD	$0x33ff, R1;	WRITE_EL2(1, 1, 2)	// CPTR: floating point is allowed
	MOVD	$3, R1;	WRITE_EL2(14, 1, 0)	// CNTHCTL: so are the timers
	READ_EL2(1, 1, 1);	AND $0x1f, R1;	WRITE_EL2(1, 1, 1)	// MDCR: and debugging
	MRS	MIDR_EL1, R1;	WRITE_EL2(0, 0, 0)	// VPIDR
	MRS	MPIDR_EL1, R1;	WRITE_EL2(0, 0, 5)	// VMPIDR
	MOVD	ZR, R1
	WRITE_EL2(1, 1, 3)	// HSTR
	WRITE_EL2(2, 1, 0)	// VTTBR
	WRITE_EL2(14, 0, 3)	// CNTVOFF

	MRS	ID_AA64PFR0_EL1, R2
	TST	$(0xf<<24), R2	// whether a GICv3 has system registers
	BEQ	leave
	MOVD	$0xf, R1;	WRITE_EL2(12, 9, 5)	// ICC_SRE: they are in use
	ISB	$15
	MOVD	ZR, R1;	WRITE_EL2(12, 11, 0)	// ICH_HCR
leave:
	MOVD	$(SCTLR_BITS&~0x1005), R1	// translation and caches are off
	MSR	R1, SCTLR_EL1
	MOVD	$0x3c5, R1;	WRITE_EL2(4, 0, 0)	// SPSR: EL1, with interrupts off
	MOVD	R30, R1;	WRITE_EL2(4, 0, 1)	// ELR
	ERET

// runGo calls R8(R0) with what compiled code needs: cached memory, in which
// accesses need no alignment, floating point, a stack and a g.
TEXT runGo<>(SB), NOSPLIT|NOFRAME|TOPFRAME, $0
	MSR	$15, DAIFSet
	MRS	CurrentEL, R1
	TBZ	$3, R1, atEL1
	BL	leaveEL2<>(SB)
atEL1:
	LOAD_OFFSET(R9, R1)
	SUB	R9, R8
	MOVD	$CPACR_BITS, R1
	MSR	R1, CPACR_EL1
	MOVD	$MAIR_BITS, R1
	MSR	R1, MAIR_EL1
	MRS	ID_AA64MMFR0_EL1, R2	// its low bits are the size of a physical address
	AND	$7, R2
	MOVD	$5, R1	// 48 bits, the most that these tables hold
	CMP	R1, R2
	CSEL	LO, R2, R1, R2
	MOVD	$TCR_BITS, R1
	ORR	R2<<32, R1
	MSR	R1, TCR_EL1
	BOOT_TABLES(R1)
	ADD	$LINKED_ROOT, R1, R3
	MSR	R1, TTBR0_EL1
	MSR	R3, TTBR1_EL1
	TLBI	VMALLE1
	DSB	$7
	ISB	$15
	MOVD	$SCTLR_BITS, R1
	MSR	R1, SCTLR_EL1
	ISB	$15

	// The physical and the linked addresses may overlap, so the way from the one
	// to the other leads through the upper half.
	ADR	upper, R1
	SUB	R9, R1
	ORR	$UPPER_HALF, R1
	B	(R1)
upper:
	MSR	R3, TTBR0_EL1
	ISB	$15
	TLBI	VMALLE1
	DSB	$7
	ISB	$15
	ADR	lower, R1
	BIC	$UPPER_HALF, R1
	B	(R1)
lower:
	MOVD	R9, ·loadOffset(SB)

	MSR	$0, SPSel
	MOVD	$·bootStack+(const_bootStackSize-32)(SB), R1
	AND	$~15, R1
	MOVD	R1, RSP
	MOVD	$·bootG(SB), g
	MOVD	R0, 8(RSP)
	BL	(R8)
	UNDEF

TEXT ·usesLSE(SB), NOSPLIT, $0-1
	MOVD	ZR, R0
#ifdef GOARM64_LSE
	MOVD	$1, R0
#endif
	MOVB	R0, ret+0(FP)
	RET

TEXT ·otherEntry(SB), NOSPLIT, $0-8
	MOVD	$other<>(SB), R0
	MOVD	R0, ret+0(FP)
	RET

TEXT ·textStart(SB), NOSPLIT, $0-8
	MOVD	$runtime·text(SB), R0
	MOVD	R0, ret+0(FP)
	RET

TEXT ·imageEnd(SB), NOSPLIT, $0-8
	MOVD	$runtime·end(SB), R0
	MOVD	R0, ret+0(FP)
	RET

TEXT ·runtimeEntry(SB), NOSPLIT, $0-8
	MOVD	$main(SB), R0	// the C-style entry to rt0_go, which the linker does not hide
	MOVD	R0, ret+0(FP)
	RET

//go:build yolk

#include "go_asm.h"
#include "textflag.h"

// Arm DDI 0487, the registers of the same names.
#define MAIR_BITS 0x04ff	// attribute 0 is cached memory, and 1 is a device
#define TCR_BITS 0x80803510	// 48 bits of cached, shared, 4 KiB tables; no upper half
#define SCTLR_BITS 0x30d01805	// translation, both caches, and the bits that must be set
#define CPACR_BITS 0x300000	// floating point and NEON

#define TABLE 0x3
#define MEMORY_BLOCK 0x701	// accessed, shared, attribute 0
#define DEVICE_BLOCK 0x0060000000000405	// never executed, accessed, attribute 1

#define BSS_END(r) MOVD $·bootStack+(const_bootStackSize+4095)(SB), r; AND $~4095, r
#define BOOT_TABLES(r) MOVD $·bootTables+4095(SB), r; AND $~4095, r

// The entry (Linux, Documentation/arch/arm64/booting.rst). The core is at EL1
// with translation off, and R0 points at the device tree.
TEXT _rt0_arm64_linux(SB), NOSPLIT|NOFRAME, $0
	// The loader copies the whole file, so debugging data lies where the BSS is.
	MOVD	$runtime·bss(SB), R1
	BSS_END(R2)
zero:
	STP.P	(ZR, ZR), 16(R1)
	CMP	R2, R1
	BLO	zero

	// The first gigabyte holds devices, and the next three RAM. The window shows
	// the same.
	BOOT_TABLES(R1)
	ADD	$4096, R1, R2
	ORR	$TABLE, R2, R3
	MOVD	R3, (R1)
	MOVD	R3, ((const_window>>39)*8)(R1)
	MOVD	$DEVICE_BLOCK, R3
	MOVD	R3, 0(R2)
	MOVD	$(1<<30+MEMORY_BLOCK), R3
	MOVD	R3, 8(R2)
	MOVD	$(2<<30+MEMORY_BLOCK), R3
	MOVD	R3, 16(R2)
	MOVD	$(3<<30+MEMORY_BLOCK), R3
	MOVD	R3, 24(R2)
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

// The other cores come here from the firmware, in the same state.
TEXT other<>(SB), NOSPLIT|NOFRAME, $0
	MOVD	$·startOther(SB), R8
	B	runGo<>(SB)

// runGo calls R8(R0) with what compiled code needs: cached memory, in which
// accesses need no alignment, floating point, a stack and a g.
TEXT runGo<>(SB), NOSPLIT|NOFRAME|TOPFRAME, $0
	MSR	$15, DAIFSet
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
	MSR	R1, TTBR0_EL1
	TLBI	VMALLE1
	DSB	$7
	ISB	$15
	MOVD	$SCTLR_BITS, R1
	MSR	R1, SCTLR_EL1
	ISB	$15

	MSR	$0, SPSel
	MOVD	$·bootStack+(const_bootStackSize-32)(SB), R1
	AND	$~15, R1
	MOVD	R1, RSP
	MOVD	$·bootG(SB), g
	MOVD	R0, 8(RSP)
	BL	(R8)
	UNDEF

TEXT ·hypercall(SB), NOSPLIT, $0-28
	MOVD	function+0(FP), R0
	MOVD	arg0+8(FP), R1
	MOVD	arg1+16(FP), R2
	DSB	$11	// a new core sees all that was prepared for it
	HVC	$0
	MOVW	R0, ret+24(FP)
	RET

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

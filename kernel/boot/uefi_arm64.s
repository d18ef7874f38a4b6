//go:build yolk

#include "go_asm.h"
#include "textflag.h"

#define LARGE_PAGE_SIZE 0x200000
#define TRANSLATION_AND_CACHES 0x1005	// in SCTLR

// A service takes R0 to R4, and keeps R19 to R26 (UEFI 2.10, 2.3.6.4).
#define SERVICE(offset) MOVD const_efiBootServices(R20), R9; MOVD offset(R9), R9; BL (R9)

DATA linked<>(SB)/8, $runtime·text(SB)
GLOBL linked<>(SB), NOPTR, $8

// R0 is the image's handle, and R1 the system table. The address of a symbol is where
// the firmware has put it.
TEXT enterByUEFI(SB), NOSPLIT|NOFRAME, $0
	MOVD	R0, R19
	MOVD	R1, R20
	SUB	$16, RSP, R3
	MOVD	R3, RSP

	// The image starts with its headers, a page before its text.
	MOVD	$runtime·text-4096(SB), R21
	AND	$~4095, R21
	MOVD	$·bootStack+(const_bootStackSize+4095)(SB), R22
	AND	$~4095, R22
	SUB	R21, R22
	MOVD	$const_efiAnywhere, R0
	MOVD	$const_efiLoaderCode, R1
	ADD	$(LARGE_PAGE_SIZE+const_blockSize), R22, R2
	LSR	$12, R2
	SERVICE(const_efiAllocatePages)
	CBNZ	R0, refuse

	// The copy is as far into a large page as the linked address is.
	MOVD	0(RSP), R23
	MOVD	linked<>(SB), R1
	AND	$~4095, R1
	SUB	$4096, R1
	SUB	R23, R1
	AND	$(LARGE_PAGE_SIZE-1), R1
	ADD	R1, R23
	ADD	R23, R22	// the block

	MOVD	R21, R0
	MOVD	R23, R1
	MOVD	$runtime·bss(SB), R2
copy:
	LDP.P	16(R0), (R3, R4)
	STP.P	(R3, R4), 16(R1)
	CMP	R2, R0
	BLO	copy
	MOVD	$const_blockMagic, R0
	MOVD	R0, 0(R22)
	MOVD	R20, const_blockSystemTable(R22)

	// The firmware refuses to stop if its map has changed since it was read.
readMap:
	MOVD	$(const_blockSize-const_blockMap), R0
	MOVD	R0, const_blockMapSize(R22)
	ADD	$const_blockMapSize, R22, R0
	ADD	$const_blockMap, R22, R1
	ADD	$const_blockMapKey, R22, R2
	ADD	$const_blockEntrySize, R22, R3
	ADD	$const_blockEntryVersion, R22, R4
	SERVICE(const_efiGetMemoryMap)
	CBNZ	R0, refuse
	MOVD	R19, R0
	MOVD	const_blockMapKey(R22), R1
	SERVICE(const_efiExitBootServices)
	CBNZ	R0, readMap
	MSR	$15, DAIFSet

	// The ordinary entry runs with the caches off, so the copy must be in RAM itself.
	MOVD	R23, R1
	ADD	$const_blockSize, R22, R2
clean:
	DC	CIVAC, R1
	ADD	$64, R1
	CMP	R2, R1
	BLO	clean
	DSB	$15
	WORD	$0xd508751f	// IC IALLU
	DSB	$15
	ISB	$15

	MOVD	R22, R0
	MOVD	$inCopy<>(SB), R1
	SUB	R21, R1
	ADD	R23, R1
	B	(R1)

refuse:	// The firmware prints the status, and tries its next disk.
	MOVD	R0, R1
	MOVD	R19, R0
	MOVD	ZR, R2
	MOVD	ZR, R3
	SERVICE(const_efiExit)
	UNDEF

// inCopy turns translation off. The firmware's tables map each address to itself.
TEXT inCopy<>(SB), NOSPLIT|NOFRAME, $0
	MRS	CurrentEL, R1
	TBNZ	$3, R1, atEL2
	MRS	SCTLR_EL1, R1
	MOVD	$TRANSLATION_AND_CACHES, R2
	BIC	R2, R1
	MSR	R1, SCTLR_EL1
	B	off
atEL2:
	WORD	$0xd53c1001	// MRS SCTLR_EL2, R1
	MOVD	$TRANSLATION_AND_CACHES, R2
	BIC	R2, R1
	WORD	$0xd51c1001	// MSR R1, SCTLR_EL2
off:
	ISB	$15
	B	enterAsLinux(SB)

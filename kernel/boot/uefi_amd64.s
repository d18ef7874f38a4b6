//go:build yolk

#include "go_asm.h"
#include "textflag.h"

#define LARGE_PAGE_SIZE 0x200000

// A service takes CX, DX, R8, R9 and then 32(SP), and keeps BX, SI, DI and R12 to R15
// (UEFI 2.10, 2.3.4.2).
#define SERVICE(offset) MOVQ const_efiBootServices(R13), AX; MOVQ offset(AX), AX; CALL AX

// ALLOCATE leaves in 40(SP) the address of R8 pages, placed by a rule about DX.
#define ALLOCATE(rule) \
	MOVQ	DX, 40(SP); \
	MOVL	$rule, CX; \
	MOVL	$const_efiLoaderCode, DX; \
	LEAQ	40(SP), R9; \
	SERVICE(const_efiAllocatePages); \
	TESTQ	AX, AX; \
	JNE	refuse

DATA linked<>(SB)/8, $runtime·text(SB)
GLOBL linked<>(SB), NOPTR, $8

// CX is the image's handle, and DX the system table. Until the boot tables are in use,
// the address of a symbol is where the firmware has put it.
TEXT enterByUEFI(SB), NOSPLIT|NOFRAME, $0
	MOVQ	CX, R12
	MOVQ	DX, R13
	MOVQ	SP, AX
	ANDQ	$~15, AX
	SUBQ	$48, AX
	MOVQ	AX, SP

	MOVL	$const_bootTables, DX
	MOVL	$((const_bootEnd-const_bootTables)/4096), R8
	ALLOCATE(const_efiAt)

	// The image starts with its headers, a page before its text and on a large page.
	MOVQ	$runtime·text-4096(SB), SI
	ANDQ	$~4095, SI
	MOVQ	$·bootStack+(const_bootStackSize+4095)(SB), R15
	ANDQ	$~4095, R15
	SUBQ	SI, R15
	MOVL	$0xffffffff, DX
	LEAQ	(LARGE_PAGE_SIZE+const_blockSize)(R15), R8
	SHRQ	$12, R8
	ALLOCATE(const_efiBelow)
	MOVQ	40(SP), DI
	ADDQ	$(LARGE_PAGE_SIZE-1), DI
	ANDQ	$~(LARGE_PAGE_SIZE-1), DI
	ADDQ	DI, R15	// the block
	MOVQ	linked<>(SB), AX
	ANDQ	$~(LARGE_PAGE_SIZE-1), AX
	MOVQ	DI, BX
	SUBQ	AX, BX	// the load offset

	MOVQ	$runtime·bss(SB), CX
	SUBQ	SI, CX
	SHRQ	$3, CX
	REP; MOVSQ
	LEAQ	const_blockMap(R15), CX
	SUBQ	DI, CX
	SHRQ	$3, CX
	XORL	AX, AX
	REP; STOSQ
	MOVQ	$const_blockMagic, 0(R15)
	MOVQ	R13, const_blockSystemTable(R15)

	// The firmware refuses to stop if its map has changed since it was read.
readMap:
	MOVQ	$(const_blockSize-const_blockMap), const_blockMapSize(R15)
	LEAQ	const_blockMapSize(R15), CX
	LEAQ	const_blockMap(R15), DX
	LEAQ	const_blockMapKey(R15), R8
	LEAQ	const_blockEntrySize(R15), R9
	LEAQ	const_blockEntryVersion(R15), AX
	MOVQ	AX, 32(SP)
	SERVICE(const_efiGetMemoryMap)
	TESTQ	AX, AX
	JNE	refuse
	MOVQ	R12, CX
	MOVQ	const_blockMapKey(R15), DX
	SERVICE(const_efiExitBootServices)
	TESTQ	AX, AX
	JNE	readMap

	CLI
	MOVL	$const_bootEnd, SP
	MOVQ	R15, SI
	CALL	buildBootTables(SB)

	// The two instructions that change tables lie where both sets map the same.
	MOVQ	$atLinkedAddress<>(SB), DX
	MOVQ	$runtime·text(SB), AX
	SUBQ	AX, DX
	ADDQ	linked<>(SB), DX
	MOVQ	$0xe2_ff_d8_22_0f, AX	// MOVQ AX, CR3; JMP DX
	MOVL	$(const_bootGDTPointer+16), CX
	MOVQ	AX, 0(CX)
	MOVL	$const_bootTables, AX
	JMP	CX

refuse:	// The firmware prints the status, and tries its next disk.
	MOVQ	R12, CX
	MOVQ	AX, DX
	XORL	R8, R8
	XORL	R9, R9
	SERVICE(const_efiExit)
	UNDEF

TEXT atLinkedAddress<>(SB), NOSPLIT|NOFRAME, $0
	CALL	useBootTables(SB)
	XORL	AX, AX	// the firmware's segments are not in the new GDT
	MOVW	AX, SS
	MOVW	AX, DS
	MOVW	AX, ES
	BYTE $0x6a; BYTE $8	// PUSH $8
	CALL	farReturn<>(SB)
	JMP	enterLongMode(SB)

TEXT farReturn<>(SB), NOSPLIT|NOFRAME, $0
	RETFQ

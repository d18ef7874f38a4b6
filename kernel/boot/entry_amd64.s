//go:build yolk

#include "go_asm.h"
#include "textflag.h"

// Intel SDM vol. 3A, "Control Registers" and "Initializing IA-32e Mode".
#define CR0_BITS 0x80010023	// paging, write protection, native FPU, protection
#define CR4_BITS 0x620	// SSE and its exceptions, 64-bit entries
#define MSR_EFER 0xc0000080
#define EFER_BITS 0x900	// no-execute, long mode
#define LEAF_EXTENDED 0x80000001
#define LONG_MODE_AND_NX 0x20100000
#define PRESENT_WRITABLE 0x03
#define LARGE_PAGE 0x80
#define WINDOW 0x1000	// in the boot tables, after the root
#define LINKED 0x6000
#define MSR_FS_BASE 0xc0000100
#define COM1 0x3f8

// Intel SDM vol. 1, "Enabling the XSAVE Feature Set".
#define HAS_XSAVE 26
#define CR4_OSXSAVE 18
#define LEAF_XSAVE 0xd
#define X87_TO_AVX512 0xe7

// What the compiler may use in all Go code, as bits of CPUID leaves 1 and 7 and the
// extended leaf (x86-64 psABI, "Micro-Architecture Levels").
#ifdef GOAMD64_v2
#define LEVEL NEED(1, CX, 0x00982201); NEED(LEAF_EXTENDED, CX, 0x01)
#endif
#ifdef GOAMD64_v3
#define USES_AVX
#define LEVEL NEED(1, CX, 0x34d83201); NEED(LEAF_EXTENDED, CX, 0x21); NEED(7, BX, 0x00000128)
#endif
#ifdef GOAMD64_v4
#define USES_AVX
#define LEVEL NEED(1, CX, 0x34d83201); NEED(LEAF_EXTENDED, CX, 0x21); NEED(7, BX, 0xd0030128)
#endif
#define NEED(leaf, register, bits) MOVL $leaf, AX; XORL CX, CX; CPUID; NOTL register; TESTL $bits, register; JNE tooOld

TEXT _rt0_amd64_linux(SB), NOSPLIT|NOFRAME, $0
	BYTE $0xeb; BYTE $5	// a jump over the next one
	JMP	enterByUEFI(SB)
	JMP	enterByPVH<>(SB)

// The PVH entry (Xen, docs/misc/pvh.pandoc). The core is in 32-bit mode without
// paging, and EBX points at the start information. Up to the far return, this and
// what it calls use only instructions that are encoded alike in 32-bit and 64-bit mode.
TEXT enterByPVH<>(SB), NOSPLIT|NOFRAME, $0
	CLI
	CLD
	MOVL	BX, SI
	MOVL	$const_bootEnd, SP

	MOVL	$LEAF_EXTENDED, AX
	CPUID
	ANDL	$LONG_MODE_AND_NX, DX
	CMPL	DX, $LONG_MODE_AND_NX
	JNE	unfit

	XORL	BX, BX
	CALL	buildBootTables(SB)
	CALL	useBootTables(SB)

	// A far return to the next instruction loads the 64-bit code segment.
	BYTE $0x6a; BYTE $8	// PUSH $8
	CALL	farReturn<>(SB)
	MOVL	SI, SI
	XORL	BX, BX
	JMP	enterLongMode(SB)

#define SAY(a, b, c, d) MOVB $a, AX; OUTB; MOVB $b, AX; OUTB; MOVB $c, AX; OUTB; MOVB $d, AX; OUTB

unfit:
	MOVL	$COM1, DX
	SAY('y', 'o', 'l', 'k'); SAY(':', ' ', 't', 'h'); SAY('e', ' ', 'C', 'P'); SAY('U', ' ', 'l', 'a')
	SAY('c', 'k', 's', ' '); SAY('l', 'o', 'n', 'g'); SAY(' ', 'm', 'o', 'd'); SAY('e', ' ', 'o', 'r')
	SAY(' ', 'N', 'X', '\n')
	JMP	reset<>(SB)

// buildBootTables maps the first 4 GiB twice with large pages: as they are in the
// window, and with the image at its own address, which is BX below where it lies.
TEXT buildBootTables(SB), NOSPLIT|NOFRAME, $0
	MOVL	$const_bootTables, DI
	MOVL	$((const_bootGDTPointer+16-const_bootTables)/4), CX
	XORL	AX, AX
	REP; STOSL

	MOVL	$const_bootTables, DI
	MOVL	$(const_bootTables+LINKED+PRESENT_WRITABLE), 0(DI)
	MOVL	$(const_bootTables+WINDOW+PRESENT_WRITABLE), ((const_window>>39)*8)(DI)
	ADDL	$WINDOW, DI
	XORL	DX, DX
	CALL	mapFourGiB<>(SB)
	MOVL	BX, DX
	CALL	mapFourGiB<>(SB)

	// These tables, and the other cores' trampoline, stay where they are.
	MOVL	$(const_bootTables+LINKED+0x1000), DI
	MOVL	$(LARGE_PAGE+PRESENT_WRITABLE), 0(DI)
	RET

// mapFourGiB fills five tables at DI with the addresses from DX, and moves DI past them.
TEXT mapFourGiB<>(SB), NOSPLIT|NOFRAME, $0
	LEAL	PRESENT_WRITABLE(DI), AX
	XORL	CX, CX
gigabyte:
	ADDL	$0x1000, AX
	MOVL	AX, 0(DI)(CX*8)
	ADDL	$1, CX
	CMPL	CX, $4
	JNE	gigabyte
	ADDL	$0x1000, DI
	LEAL	(LARGE_PAGE+PRESENT_WRITABLE)(DX), AX
	MOVL	$(4*512), CX
page:
	MOVL	AX, 0(DI)
	ADDL	$8, DI
	ADDL	$0x200000, AX
	SUBL	$1, CX
	JNE	page
	RET

TEXT useBootTables(SB), NOSPLIT|NOFRAME, $0
	MOVL	$const_bootGDT, DI
	MOVL	$0x00209b00, 12(DI)	// selector 8: 64-bit code
	MOVW	$15, 16(DI)
	MOVL	DI, 18(DI)
	LGDT	16(DI)

	MOVL	$CR4_BITS, AX
	MOVQ	AX, CR4
	MOVL	$const_bootTables, AX
	MOVQ	AX, CR3
	MOVL	$MSR_EFER, CX
	RDMSR
	ORL	$EFER_BITS, AX
	WRMSR
	MOVL	$CR0_BITS, AX
	MOVQ	AX, CR0
	RET

// Both entries come here, with the loader's pointer in SI and the load offset in BX.
TEXT enterLongMode(SB), NOSPLIT|NOFRAME, $0
	// The loader is not told of all the BSS.
	MOVQ	$runtime·noptrbss(SB), DI
	MOVQ	$·bootStack+(const_bootStackSize+4095)(SB), CX
	ANDQ	$~4095, CX
	SUBQ	DI, CX
	SHRQ	$3, CX
	XORL	AX, AX
	REP; STOSQ
	MOVQ	BX, ·loadOffset(SB)
#ifdef LEVEL
	LEVEL
#endif
	MOVQ	$·start(SB), R8
	JMP	runGo<>(SB)

#ifdef LEVEL
tooOld:
	JMP	sayTooOld<>(SB)

TEXT sayTooOld<>(SB), NOSPLIT|NOFRAME, $0
	MOVQ	$tooOld<>(SB), SI
	MOVL	$85, CX
	MOVL	$COM1, DX
	REP; OUTSB
	JMP	reset<>(SB)

DATA tooOld<>(SB)/85, $"yolk: the CPU lacks features that this image's GOAMD64 needs: build with a lower one\n"
GLOBL tooOld<>(SB), RODATA, $85
#endif

TEXT farReturn<>(SB), NOSPLIT|NOFRAME, $0
	RETFL

// The other cores come here from the trampoline, in 64-bit mode.
TEXT other<>(SB), NOSPLIT|NOFRAME, $0
	MOVQ	$·startOther(SB), R8
	JMP	runGo<>(SB)

// runGo calls R8(SI) with what compiled code needs: vector registers, a stack and a g.
TEXT runGo<>(SB), NOSPLIT|NOFRAME|TOPFRAME, $0
	MOVL	$1, AX
	CPUID
	BTL	$HAS_XSAVE, CX
	JCC	enabled
	MOVQ	CR4, AX
	BTSQ	$CR4_OSXSAVE, AX
	MOVQ	AX, CR4
	MOVL	$LEAF_XSAVE, AX
	XORL	CX, CX
	CPUID
	ANDL	$X87_TO_AVX512, AX
	XORL	CX, CX
	XORL	DX, DX
	XSETBV

	// A hypervisor may lose that setting whenever it runs, as CPUID makes it, and
	// XSAVE would then drop registers. Without XSAVE, Go does without AVX.
	MOVL	AX, R9
	XORL	AX, AX
	CPUID
	XORL	CX, CX
	XGETBV
	CMPL	AX, R9
	JNE	broken
	MOVQ	$·bootStack+63(SB), DI
	ANDQ	$~63, DI
	PCMPEQL	X0, X0
	XSAVE64	(DI)
	PXOR	X0, X0
	XRSTOR64	(DI)
	MOVQ	X0, AX
	INCQ	AX
	JEQ	enabled
broken:
#ifdef USES_AVX
	JMP	sayTooOld<>(SB)
#endif
	MOVQ	CR4, AX
	BTRQ	$CR4_OSXSAVE, AX
	MOVQ	AX, CR4
enabled:
	MOVQ	$·bootStack+(const_bootStackSize-16)(SB), AX
	MOVQ	AX, SP
	MOVQ	$·bootTLS+8(SB), AX
	XORL	DX, DX
	MOVL	$MSR_FS_BASE, CX
	WRMSR
	MOVQ	$·bootG(SB), AX
	MOVQ	AX, (TLS)
	MOVQ	SI, 0(SP)
	CALL	R8
	UNDEF

// reset is a triple fault, in 32-bit or 64-bit mode.
TEXT reset<>(SB), NOSPLIT|NOFRAME, $0
	BYTE $0x6a; BYTE $0	// PUSH $0
	BYTE $0x6a; BYTE $0
	LIDT	0(SP)
	UNDEF

TEXT ·otherEntry(SB), NOSPLIT, $0-8
	MOVQ	$other<>(SB), AX
	MOVQ	AX, ret+0(FP)
	RET

TEXT ·textStart(SB), NOSPLIT, $0-8
	MOVQ	$runtime·text(SB), AX
	MOVQ	AX, ret+0(FP)
	RET

TEXT ·imageEnd(SB), NOSPLIT, $0-8
	MOVQ	$runtime·end(SB), AX
	MOVQ	AX, ret+0(FP)
	RET

TEXT ·runtimeEntry(SB), NOSPLIT, $0-8
	MOVQ	$main(SB), AX	// the C-style entry to rt0_go, which the linker does not hide
	MOVQ	AX, ret+0(FP)
	RET

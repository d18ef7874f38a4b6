#include "textflag.h"

// Uncached accesses keep their order with all others, so they need no fence.

TEXT ·Read8(SB), NOSPLIT, $0-9
	MOVQ	addr+0(FP), BX
	MOVB	(BX), AX
	MOVB	AX, ret+8(FP)
	RET

TEXT ·Write8(SB), NOSPLIT, $0-9
	MOVQ	addr+0(FP), BX
	MOVB	value+8(FP), AX
	MOVB	AX, (BX)
	RET

TEXT ·In8(SB), NOSPLIT, $0-9
	MOVW	port+0(FP), DX
	INB
	MOVB	AX, ret+8(FP)
	RET

TEXT ·Out8(SB), NOSPLIT, $0-3
	MOVW	port+0(FP), DX
	MOVB	value+2(FP), AX
	OUTB
	RET

TEXT ·Read16(SB), NOSPLIT, $0-10
	MOVQ	addr+0(FP), BX
	MOVW	(BX), AX
	MOVW	AX, ret+8(FP)
	RET

TEXT ·Write16(SB), NOSPLIT, $0-10
	MOVQ	addr+0(FP), BX
	MOVW	value+8(FP), AX
	MOVW	AX, (BX)
	RET

TEXT ·In16(SB), NOSPLIT, $0-10
	MOVW	port+0(FP), DX
	INW
	MOVW	AX, ret+8(FP)
	RET

TEXT ·Out16(SB), NOSPLIT, $0-4
	MOVW	port+0(FP), DX
	MOVW	value+2(FP), AX
	OUTW
	RET

TEXT ·Read32(SB), NOSPLIT, $0-12
	MOVQ	addr+0(FP), BX
	MOVL	(BX), AX
	MOVL	AX, ret+8(FP)
	RET

TEXT ·Write32(SB), NOSPLIT, $0-12
	MOVQ	addr+0(FP), BX
	MOVL	value+8(FP), AX
	MOVL	AX, (BX)
	RET

TEXT ·In32(SB), NOSPLIT, $0-12
	MOVW	port+0(FP), DX
	INL
	MOVL	AX, ret+8(FP)
	RET

TEXT ·Out32(SB), NOSPLIT, $0-8
	MOVW	port+0(FP), DX
	MOVL	value+4(FP), AX
	OUTL
	RET

TEXT ·Barrier(SB), NOSPLIT, $0
	MFENCE
	LFENCE	// or a write to an x2APIC register could still come first
	PUSHFQ
	POPFQ
	RET

TEXT ·Pause(SB), NOSPLIT, $0
	PAUSE
	RET

TEXT ·Ticks(SB), NOSPLIT, $0-8
	LFENCE
	RDTSC
	SHLQ	$32, DX
	ORQ	DX, AX
	MOVQ	AX, ret+0(FP)
	RET

TEXT ·Halt(SB), NOSPLIT, $0
	CLI
again:
	HLT
	JMP	again

TEXT ·random(SB), NOSPLIT, $0-9
	RDRANDQ	AX
	SETCS	ok+8(FP)
	MOVQ	AX, word+0(FP)
	RET

TEXT ·ID(SB), NOSPLIT, $0-24
	MOVL	leaf+0(FP), AX
	MOVL	subleaf+4(FP), CX
	CPUID
	MOVL	AX, ax+8(FP)
	MOVL	BX, bx+12(FP)
	MOVL	CX, cx+16(FP)
	MOVL	DX, dx+20(FP)
	RET

TEXT ·ReadMSR(SB), NOSPLIT, $0-16
	MOVL	register+0(FP), CX
	RDMSR
	SHLQ	$32, DX
	ORQ	DX, AX
	MOVQ	AX, ret+8(FP)
	RET

TEXT ·WriteMSR(SB), NOSPLIT, $0-16
	MOVL	register+0(FP), CX
	MOVQ	value+8(FP), AX
	MOVQ	AX, DX
	SHRQ	$32, DX
	WRMSR
	RET

// With no interrupt table, an exception is a triple fault.
TEXT ·TripleFault(SB), NOSPLIT|NOFRAME, $0
	LIDT	noTable<>(SB)
	UNDEF

GLOBL noTable<>(SB), NOPTR, $16

//go:build yolk

#include "go_asm.h"
#include "textflag.h"

// GS points at this core's struct. A Context starts with its Frame.

// Each vector's stub is a call, so its return address tells which vector it was.
#define STUB CALL save<>(SB)
#define STUBS4 STUB; STUB; STUB; STUB
#define STUBS32 STUBS4; STUBS4; STUBS4; STUBS4; STUBS4; STUBS4; STUBS4; STUBS4

TEXT stubs<>(SB), NOSPLIT|NOFRAME, $0
	STUBS32; STUBS32; STUBS32; STUBS32
	UNDEF

// save fills in the Context that the stack pointer is in.
TEXT save<>(SB), NOSPLIT|NOFRAME, $0
	// Only some exceptions push an error code. Without one the stack is aligned.
	TESTQ	$8, SP
	JNE	pushed
	BYTE $0xff; BYTE $0x34; BYTE $0x24	// PUSHQ (SP), hidden from the assembler's count
pushed:
	MOVQ	R8, (Frame_R8-Context_stub)(SP)
	MOVQ	R9, (Frame_R9-Context_stub)(SP)
	MOVQ	R10, (Frame_R10-Context_stub)(SP)
	MOVQ	R11, (Frame_R11-Context_stub)(SP)
	MOVQ	R12, (Frame_R12-Context_stub)(SP)
	MOVQ	R13, (Frame_R13-Context_stub)(SP)
	MOVQ	R14, (Frame_R14-Context_stub)(SP)
	MOVQ	R15, (Frame_R15-Context_stub)(SP)
	MOVQ	DI, (Frame_DI-Context_stub)(SP)
	MOVQ	SI, (Frame_SI-Context_stub)(SP)
	MOVQ	BX, (Frame_BX-Context_stub)(SP)
	MOVQ	DX, (Frame_DX-Context_stub)(SP)
	MOVQ	AX, (Frame_AX-Context_stub)(SP)
	MOVQ	CX, (Frame_CX-Context_stub)(SP)
	LEAQ	-Context_stub(SP), DI
	MOVQ	Context_rip(DI), AX
	MOVQ	AX, Frame_PC(DI)
	MOVQ	Context_rsp(DI), AX
	MOVQ	AX, Frame_SP(DI)
	MOVQ	Context_rflags(DI), AX
	MOVQ	AX, Frame_Flags(DI)
	MOVB	$1, Context_trapped(DI)
	CLD

	CMPB	Context_stateless(DI), $0
	JNE	saved
	CMPB	·useXSAVE(SB), $0
	JEQ	legacy
	MOVL	$-1, AX
	MOVL	$-1, DX
	XSAVE64	Context_vector(DI)
	JMP	saved
legacy:
	FXSAVE64	Context_vector(DI)
saved:
	MOVQ	DI, SI
	MOVQ	$·trapped(SB), R8
	JMP	kernel<>(SB)

// func enter(fn func())
TEXT ·enter(SB), NOSPLIT|NOFRAME, $0-8
	CLI
	MOVQ	fn+0(FP), SI
	MOVQ	core_self(GS), BX
	MOVQ	core_current(BX), DI
	MOVQ	0(SP), AX
	MOVQ	AX, Frame_PC(DI)
	LEAQ	fn+0(FP), AX
	MOVQ	AX, Frame_SP(DI)
	MOVB	$0, Context_trapped(DI)
	MOVQ	$·called(SB), R8
	JMP	kernel<>(SB)

// kernel saves the frame pointer and g, the last of the Context at DI. It calls
// R8(SI) on the core's stack, and loads the Context that it returns.
TEXT kernel<>(SB), NOSPLIT|NOFRAME|TOPFRAME, $0
	MOVQ	BP, Frame_BP(DI)
	MOVQ	core_self(GS), BX
	MOVQ	(TLS), AX
	MOVQ	AX, Context_tls(DI)
	LEAQ	core_g(BX), AX
	MOVQ	AX, (TLS)
	LEAQ	(core_nested+Context_tls)(BX), AX
	MOVQ	AX, (core_archCore+archCore_trapStack)(BX)

	MOVQ	(core_stacks+0)(BX), AX
	CMPQ	core_depth(BX), $0
	CMOVQNE	(core_stacks+8)(BX), AX
	INCQ	core_depth(BX)
	LEAQ	-16(AX), SP
	MOVQ	SI, 0(SP)
	CALL	R8
	MOVQ	8(SP), DI

	// The next trap saves to where this one loads from.
	MOVQ	core_self(GS), BX
	DECQ	core_depth(BX)
	MOVQ	DI, core_current(BX)
	LEAQ	Context_tls(DI), AX
	MOVQ	AX, (core_archCore+archCore_trapStack)(BX)
	MOVQ	Context_tls(DI), R14
	MOVQ	R14, (TLS)
	CMPB	Context_trapped(DI), $0
	JNE	full

	MOVQ	Frame_SP(DI), SP
	MOVQ	Frame_BP(DI), BP
	MOVQ	Frame_PC(DI), AX
	MOVQ	Frame_SI(DI), SI
	MOVQ	Frame_DI(DI), DI
	STI
	JMP	AX

full:
	CMPB	·useXSAVE(SB), $0
	JEQ	legacy
	MOVL	$-1, AX
	MOVL	$-1, DX
	XRSTOR64	Context_vector(DI)
	JMP	loaded
legacy:
	FXRSTOR64	Context_vector(DI)
loaded:
	MOVQ	Frame_PC(DI), AX
	MOVQ	AX, Context_rip(DI)
	MOVQ	Frame_SP(DI), AX
	MOVQ	AX, Context_rsp(DI)
	MOVQ	Frame_Flags(DI), AX
	MOVQ	AX, Context_rflags(DI)
	LEAQ	Context_rip(DI), SP
	MOVQ	(Frame_R8-Context_rip)(SP), R8
	MOVQ	(Frame_R9-Context_rip)(SP), R9
	MOVQ	(Frame_R10-Context_rip)(SP), R10
	MOVQ	(Frame_R11-Context_rip)(SP), R11
	MOVQ	(Frame_R12-Context_rip)(SP), R12
	MOVQ	(Frame_R13-Context_rip)(SP), R13
	MOVQ	(Frame_R14-Context_rip)(SP), R14
	MOVQ	(Frame_R15-Context_rip)(SP), R15
	MOVQ	(Frame_DI-Context_rip)(SP), DI
	MOVQ	(Frame_SI-Context_rip)(SP), SI
	MOVQ	(Frame_BP-Context_rip)(SP), BP
	MOVQ	(Frame_BX-Context_rip)(SP), BX
	MOVQ	(Frame_DX-Context_rip)(SP), DX
	MOVQ	(Frame_AX-Context_rip)(SP), AX
	MOVQ	(Frame_CX-Context_rip)(SP), CX
	IRETQ

// nmi answers FlushTLBs. It may interrupt anything, so it has a stack of its own.
TEXT nmi<>(SB), NOSPLIT|NOFRAME, $0
	PUSHQ	AX
	MOVQ	CR3, AX
	MOVQ	AX, CR3
	MOVQ	core_id(GS), AX
	LOCK
	BTRQ	AX, ·flushing(SB)
	POPQ	AX
	IRETQ

TEXT idle<>(SB), NOSPLIT|NOFRAME|TOPFRAME, $0
again:
	HLT
	JMP	again

TEXT ·Active(SB), NOSPLIT|NOFRAME, $0-1
	PUSHFQ
	POPQ	AX
	BTL	$9, AX	// the interrupt flag
	SETCC	ret+0(FP)
	RET

TEXT ·thisCore(SB), NOSPLIT, $0-8
	MOVQ	core_self(GS), AX
	MOVQ	AX, ret+0(FP)
	RET

TEXT ·idlePC(SB), NOSPLIT, $0-8
	MOVQ	$idle<>(SB), AX
	MOVQ	AX, ret+0(FP)
	RET

TEXT ·stubsPC(SB), NOSPLIT, $0-8
	MOVQ	$stubs<>(SB), AX
	MOVQ	AX, ret+0(FP)
	RET

TEXT ·nmiPC(SB), NOSPLIT, $0-8
	MOVQ	$nmi<>(SB), AX
	MOVQ	AX, ret+0(FP)
	RET

TEXT ·faultAddress(SB), NOSPLIT, $0-8
	MOVQ	CR2, AX
	MOVQ	AX, ret+0(FP)
	RET

TEXT ·flushTLB(SB), NOSPLIT, $0
	MOVQ	CR3, AX
	MOVQ	AX, CR3
	RET

TEXT ·loadTables(SB), NOSPLIT, $16-40
	MOVQ	gdtSize+8(FP), AX
	DECQ	AX
	MOVW	AX, 6(SP)
	MOVQ	gdt+0(FP), AX
	MOVQ	AX, 8(SP)
	LGDT	6(SP)
	MOVQ	idtSize+24(FP), AX
	DECQ	AX
	MOVW	AX, 6(SP)
	MOVQ	idt+16(FP), AX
	MOVQ	AX, 8(SP)
	LIDT	6(SP)
	MOVQ	tssSelector+32(FP), AX
	LTR	AX

	// The loader's data selectors mean nothing in this table.
	XORL	AX, AX
	MOVW	AX, SS
	MOVW	AX, DS
	MOVW	AX, ES
	RET

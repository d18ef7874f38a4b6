//go:build yolk

#include "go_asm.h"
#include "textflag.h"

// Threads and the kernel both run on SP_EL0. An exception switches to SP_EL1,
// which is no stack: it points at the Context to save to. TPIDR_EL1 points at
// this core's struct. A Context starts with its Frame.

#define REG(n) (Frame_R+8*n)

#define VECTOR(class) \
	PCALIGN	$128; \
	STP	(R0, R1), REG(0)(RSP); \
	MOVD	$class, R0; \
	B	save<>(SB)

// Arm DDI 0487, "Exception vectors". Nothing runs at a lower level, so only the
// first two groups can be taken, and the second only by a fault in this file.
TEXT vectors<>(SB), NOSPLIT|NOFRAME, $0
	PCALIGN	$2048
	VECTOR(const_classSynchronous)
	VECTOR(const_classInterrupt)
	VECTOR(const_classInterrupt)
	VECTOR(const_classFailure)
	VECTOR(const_classFailure)
	VECTOR(const_classFailure)
	VECTOR(const_classFailure)
	VECTOR(const_classFailure)

TEXT save<>(SB), NOSPLIT|NOFRAME, $0
	STP	(R2, R3), REG(2)(RSP)
	STP	(R4, R5), REG(4)(RSP)
	STP	(R6, R7), REG(6)(RSP)
	STP	(R8, R9), REG(8)(RSP)
	STP	(R10, R11), REG(10)(RSP)
	STP	(R12, R13), REG(12)(RSP)
	STP	(R14, R15), REG(14)(RSP)
	STP	(R16, R17), REG(16)(RSP)
	STP	(R18_PLATFORM, R19), REG(18)(RSP)
	STP	(R20, R21), REG(20)(RSP)
	STP	(R22, R23), REG(22)(RSP)
	STP	(R24, R25), REG(24)(RSP)
	STP	(R26, R27), REG(26)(RSP)
	MOVD	R30, REG(30)(RSP)
	MOVD	R0, Context_class(RSP)
	MOVD	RSP, R0
	MRS	SP_EL0, R1
	MRS	ELR_EL1, R2
	STP	(R1, R2), Frame_SP(R0)
	MRS	SPSR_EL1, R1
	MOVD	R1, Frame_Flags(R0)
	MOVD	$1, R1
	MOVB	R1, Context_trapped(R0)

	MOVBU	Context_stateless(R0), R1
	CBNZ	R1, saved
	MRS	FPSR, R1
	MRS	FPCR, R2
	STP	(R1, R2), Context_floatStatus(R0)
	ADD	$Context_vector, R0, R1
	VST1.P	[V0.D2, V1.D2, V2.D2, V3.D2], 64(R1)
	VST1.P	[V4.D2, V5.D2, V6.D2, V7.D2], 64(R1)
	VST1.P	[V8.D2, V9.D2, V10.D2, V11.D2], 64(R1)
	VST1.P	[V12.D2, V13.D2, V14.D2, V15.D2], 64(R1)
	VST1.P	[V16.D2, V17.D2, V18.D2, V19.D2], 64(R1)
	VST1.P	[V20.D2, V21.D2, V22.D2, V23.D2], 64(R1)
	VST1.P	[V24.D2, V25.D2, V26.D2, V27.D2], 64(R1)
	VST1.P	[V28.D2, V29.D2, V30.D2, V31.D2], 64(R1)
saved:
	MOVD	$·trapped(SB), R4
	B	kernel<>(SB)

// func enter(fn func())
TEXT ·enter(SB), NOSPLIT|NOFRAME, $0-8
	MSR	$3, DAIFSet
	MOVD	fn+0(FP), R0
	MRS	TPIDR_EL1, R1
	MOVD	core_current(R1), R1
	MOVD	RSP, R2
	STP	(R2, R30), Frame_SP(R1)
	MOVB	ZR, Context_trapped(R1)
	MSR	$1, SPSel
	MOVD	$·called(SB), R4
	B	kernel<>(SB)

// kernel saves g and the frame pointer, the last of the Context at SP_EL1. It
// calls R4(R0) on the core's stack, and loads the Context that it returns.
TEXT kernel<>(SB), NOSPLIT|NOFRAME|TOPFRAME, $0
	STP	(g, R29), REG(28)(RSP)
	MRS	TPIDR_EL1, R1
	ADD	$core_nested, R1, R2
	MOVD	R2, RSP
	MSR	$0, SPSel
	ADD	$core_g, R1, g

	MOVD	(core_stacks+0)(R1), R2
	MOVD	(core_stacks+8)(R1), R3
	MOVD	core_depth(R1), R5
	CMP	$0, R5
	CSEL	EQ, R2, R3, R2
	ADD	$1, R5
	MOVD	R5, core_depth(R1)
	SUB	$32, R2
	MOVD	R2, RSP
	MOVD	R0, 8(RSP)
	BL	(R4)
	MOVD	16(RSP), R0

	// The next trap saves to where this one loads from.
	MRS	TPIDR_EL1, R1
	MOVD	core_depth(R1), R5
	SUB	$1, R5
	MOVD	R5, core_depth(R1)
	MOVD	R0, core_current(R1)
	MSR	$1, SPSel
	MOVD	R0, RSP
	LDP	Frame_SP(R0), (R2, R3)
	MSR	R2, SP_EL0
	MOVBU	Context_trapped(R0), R1
	CBNZ	R1, full

	LDP	REG(28)(R0), (g, R29)
	LDP	REG(0)(R0), (R0, R1)
	MOVD	ZR, R30
	MSR	$0, SPSel
	MSR	$3, DAIFClr
	B	(R3)

full:
	MSR	R3, ELR_EL1
	MOVD	Frame_Flags(R0), R1
	MSR	R1, SPSR_EL1
	LDP	Context_floatStatus(R0), (R1, R2)
	MSR	R1, FPSR
	MSR	R2, FPCR
	ADD	$Context_vector, R0, R1
	VLD1.P	64(R1), [V0.D2, V1.D2, V2.D2, V3.D2]
	VLD1.P	64(R1), [V4.D2, V5.D2, V6.D2, V7.D2]
	VLD1.P	64(R1), [V8.D2, V9.D2, V10.D2, V11.D2]
	VLD1.P	64(R1), [V12.D2, V13.D2, V14.D2, V15.D2]
	VLD1.P	64(R1), [V16.D2, V17.D2, V18.D2, V19.D2]
	VLD1.P	64(R1), [V20.D2, V21.D2, V22.D2, V23.D2]
	VLD1.P	64(R1), [V24.D2, V25.D2, V26.D2, V27.D2]
	VLD1.P	64(R1), [V28.D2, V29.D2, V30.D2, V31.D2]
	LDP	REG(0)(RSP), (R0, R1)
	LDP	REG(2)(RSP), (R2, R3)
	LDP	REG(4)(RSP), (R4, R5)
	LDP	REG(6)(RSP), (R6, R7)
	LDP	REG(8)(RSP), (R8, R9)
	LDP	REG(10)(RSP), (R10, R11)
	LDP	REG(12)(RSP), (R12, R13)
	LDP	REG(14)(RSP), (R14, R15)
	LDP	REG(16)(RSP), (R16, R17)
	LDP	REG(18)(RSP), (R18_PLATFORM, R19)
	LDP	REG(20)(RSP), (R20, R21)
	LDP	REG(22)(RSP), (R22, R23)
	LDP	REG(24)(RSP), (R24, R25)
	LDP	REG(26)(RSP), (R26, R27)
	LDP	REG(28)(RSP), (g, R29)
	MOVD	REG(30)(RSP), R30
	ERET

TEXT idle<>(SB), NOSPLIT|NOFRAME|TOPFRAME, $0
again:
	WFI
	B	again

TEXT ·Active(SB), NOSPLIT, $0-1
	MRS	DAIF, R0
	UBFX	$7, R0, $1, R0	// IRQs are masked
	MOVB	R0, ret+0(FP)
	RET

TEXT ·thisCore(SB), NOSPLIT, $0-8
	MRS	TPIDR_EL1, R0
	MOVD	R0, ret+0(FP)
	RET

TEXT ·idlePC(SB), NOSPLIT, $0-8
	MOVD	$idle<>(SB), R0
	MOVD	R0, ret+0(FP)
	RET

TEXT ·installVectors(SB), NOSPLIT|NOFRAME, $0-8
	MOVD	c+0(FP), R0
	MSR	R0, TPIDR_EL1
	ADD	$core_nested, R0
	MSR	$1, SPSel
	MOVD	R0, RSP
	MSR	$0, SPSel
	MOVD	$vectors<>(SB), R0
	MSR	R0, VBAR_EL1
	MSR	ZR, OSLAR_EL1	// unlocks debug exceptions, for Step
	ISB	$15
	MSR	$4, DAIFClr	// report system errors
	RET

TEXT ·setDebugControl(SB), NOSPLIT, $0-8
	MOVD	bits+0(FP), R0
	MSR	R0, MDSCR_EL1	// takes effect at the exception return
	RET

TEXT ·syndrome(SB), NOSPLIT, $0-16
	MRS	ESR_EL1, R0
	MRS	FAR_EL1, R1
	MOVD	R0, esr+0(FP)
	MOVD	R1, addr+8(FP)
	RET

TEXT ·FlushTLBs(SB), NOSPLIT, $0
	DSB	$10	// the changed entries are visible
	TLBI	VMALLE1IS
	DSB	$11	// all cores have finished
	ISB	$15
	RET

TEXT ·flushTLB(SB), NOSPLIT, $0
	TLBI	VMALLE1
	DSB	$7	// this core has finished
	ISB	$15
	RET

TEXT ·startTimer(SB), NOSPLIT, $0-8
	MOVD	ticks+0(FP), R0
	MOVD	$1, R1
	MSR	R0, CNTV_CVAL_EL0
	MSR	R1, CNTV_CTL_EL0
	RET

TEXT ·stopTimer(SB), NOSPLIT, $0
	MSR	ZR, CNTV_CTL_EL0
	ISB	$15
	RET

TEXT ·startCPUInterface(SB), NOSPLIT, $0
	MOVD	$1, R0
	MSR	R0, ICC_SRE_EL1
	ISB	$15
	MOVD	$0xff, R1
	MSR	R1, ICC_PMR_EL1
	MSR	R0, ICC_IGRPEN1_EL1
	ISB	$15
	RET

TEXT ·sendSGI(SB), NOSPLIT, $0-8
	MOVD	target+0(FP), R0
	DSB	$10	// the target sees what it is interrupted for
	MSR	R0, ICC_SGI1R_EL1
	ISB	$15
	RET

TEXT ·acknowledge(SB), NOSPLIT, $0-4
	MRS	ICC_IAR1_EL1, R0
	DSB	$15	// before the handler reads its device
	MOVW	R0, ret+0(FP)
	RET

TEXT ·endInterrupt(SB), NOSPLIT, $0-4
	MOVWU	acknowledged+0(FP), R0
	DSB	$15	// the handler's writes have lowered the line
	MSR	R0, ICC_EOIR1_EL1
	ISB	$15
	RET

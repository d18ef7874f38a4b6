#include "funcdata.h"
#include "go_asm.h"

// Each of these moves a register from or to the cpuState at AX.
#define LOAD(n, r) MOVQ (cpuState_general+8*n)(AX), r
#define STORE(n, r) MOVQ r, (cpuState_general+8*n)(AX)
#define LOADY(n, r) VMOVDQU (cpuState_vector+32*n)(AX), r
#define STOREY(n, r) VMOVDQU r, (cpuState_vector+32*n)(AX)

// All but AX, SP and R14.
#define EACH(F, FY) \
	F(1, CX); F(2, DX); F(3, BX); F(5, BP); F(6, SI); \
	F(7, DI); F(8, R8); F(9, R9); F(10, R10); F(11, R11); \
	F(12, R12); F(13, R13); F(15, R15); FY(0, Y0); FY(1, Y1); \
	FY(2, Y2); FY(3, Y3); FY(4, Y4); FY(5, Y5); FY(6, Y6); \
	FY(7, Y7); FY(8, Y8); FY(9, Y9); FY(10, Y10); FY(11, Y11); \
	FY(12, Y12); FY(13, Y13); FY(14, Y14); FY(15, Y15)

#define MASKED_EXCEPTIONS 0x1f80

TEXT ·holdInAssembly(SB), 0, $16-16
	NO_LOCAL_POINTERS
	MOVQ	in+0(FP), AX
	STMXCSR	8(SP)
	MOVL	cpuState_control(AX), BX
	ORL	$MASKED_EXCEPTIONS, BX
	MOVL	BX, 12(SP)
	LDMXCSR	12(SP)
	PUSHFQ
	MOVQ	cpuState_flags(AX), BX
	ANDQ	$~const_flagsMask, (SP)
	ORQ	BX, (SP)
	POPFQ
	EACH(LOAD, LOADY)
	LOAD(14, R14)
	LOAD(0, AX)
again:
	LEAQ	1(AX), AX
	LOOP	again

	MOVQ	AX, 0(SP)
	MOVQ	out+8(FP), AX
	EACH(STORE, STOREY)
	STORE(14, R14)
	MOVQ	0(SP), BX
	STORE(0, BX)
	PUSHFQ
	POPQ	cpuState_flags(AX)
	CLD
	STMXCSR	cpuState_control(AX)
	LDMXCSR	8(SP)
	VZEROUPPER
	RET

TEXT ·holdInGo(SB), 0, $16-16
	NO_LOCAL_POINTERS
	MOVQ	in+0(FP), AX
	EACH(LOAD, LOADY)
	LOAD(0, AX)
	CALL	DX

	MOVQ	AX, 8(SP)
	MOVQ	out+8(FP), AX
	EACH(STORE, STOREY)
	MOVQ	8(SP), BX
	STORE(0, BX)
	VZEROUPPER
	RET

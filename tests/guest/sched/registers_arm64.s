#include "funcdata.h"
#include "go_asm.h"

// Each of these moves registers from or to the cpuState at R0.
#define LOAD(n, r) MOVD (cpuState_general+8*n)(R0), r
#define STORE(n, r) MOVD r, (cpuState_general+8*n)(R0)
#define LOADV(n, r) FMOVQ (cpuState_vector+16*n)(R0), r
#define STOREV(n, r) FMOVQ r, (cpuState_vector+16*n)(R0)

// All but R0, R27, g and R30.
#define EACH(F, FV) \
	F(1, R1); F(2, R2); F(3, R3); F(4, R4); F(5, R5); F(6, R6); \
	F(7, R7); F(8, R8); F(9, R9); F(10, R10); F(11, R11); F(12, R12); \
	F(13, R13); F(14, R14); F(15, R15); F(16, R16); F(17, R17); F(18, R18_PLATFORM); \
	F(19, R19); F(20, R20); F(21, R21); F(22, R22); F(23, R23); F(24, R24); \
	F(25, R25); F(26, R26); F(29, R29); FV(0, F0); FV(1, F1); FV(2, F2); \
	FV(3, F3); FV(4, F4); FV(5, F5); FV(6, F6); FV(7, F7); FV(8, F8); \
	FV(9, F9); FV(10, F10); FV(11, F11); FV(12, F12); FV(13, F13); FV(14, F14); \
	FV(15, F15); FV(16, F16); FV(17, F17); FV(18, F18); FV(19, F19); FV(20, F20); \
	FV(21, F21); FV(22, F22); FV(23, F23); FV(24, F24); FV(25, F25); FV(26, F26); \
	FV(27, F27); FV(28, F28); FV(29, F29); FV(30, F30); FV(31, F31)

TEXT ·holdInAssembly(SB), 0, $32-16
	NO_LOCAL_POINTERS
	MOVD	in+0(FP), R0
	MOVD	R30, 8(RSP)
	MRS	FPCR, R1
	MOVD	R1, 16(RSP)
	MOVD	cpuState_control(R0), R1
	MSR	R1, FPCR
	MOVD	cpuState_flags(R0), R1
	MSR	R1, NZCV
	EACH(LOAD, LOADV)
	LOAD(27, R27)
	LOAD(30, R30)
	LOAD(0, R0)
again:
	ADD	$1, R1
	SUB	$1, R0
	CBNZ	R0, again

	MOVD	R0, 24(RSP)
	MOVD	out+8(FP), R0
	STORE(27, R27)
	STORE(30, R30)
	EACH(STORE, STOREV)
	MOVD	24(RSP), R1
	STORE(0, R1)
	MRS	NZCV, R1
	MOVD	R1, cpuState_flags(R0)
	MRS	FPCR, R1
	MOVD	R1, cpuState_control(R0)
	MOVD	16(RSP), R1
	MSR	R1, FPCR
	MOVD	8(RSP), R30
	RET

TEXT ·holdInGo(SB), 0, $32-16
	NO_LOCAL_POINTERS
	MOVD	in+0(FP), R0
	EACH(LOAD, LOADV)
	LOAD(0, R0)
	CALL	(R26)

	MOVD	R0, 24(RSP)
	MOVD	out+8(FP), R0
	EACH(STORE, STOREV)
	MOVD	24(RSP), R1
	STORE(0, R1)
	RET

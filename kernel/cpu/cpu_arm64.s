#include "textflag.h"

// Barrier options (Arm DDI 0487, DMB). Devices are in the outer shareable domain.
#define OUTER_LOADS	$1
#define OUTER_STORES	$2
#define OUTER_ALL	$3
#define FULL	$15

TEXT ·Read8(SB), NOSPLIT, $0-9
	MOVD	addr+0(FP), R0
	MOVBU	(R0), R1
	DMB	OUTER_LOADS
	MOVB	R1, ret+8(FP)
	RET

TEXT ·Write8(SB), NOSPLIT, $0-9
	MOVD	addr+0(FP), R0
	MOVBU	value+8(FP), R1
	DMB	OUTER_STORES
	MOVB	R1, (R0)
	RET

TEXT ·Read16(SB), NOSPLIT, $0-10
	MOVD	addr+0(FP), R0
	MOVHU	(R0), R1
	DMB	OUTER_LOADS
	MOVH	R1, ret+8(FP)
	RET

TEXT ·Write16(SB), NOSPLIT, $0-10
	MOVD	addr+0(FP), R0
	MOVHU	value+8(FP), R1
	DMB	OUTER_STORES
	MOVH	R1, (R0)
	RET

TEXT ·Read32(SB), NOSPLIT, $0-12
	MOVD	addr+0(FP), R0
	MOVWU	(R0), R1
	DMB	OUTER_LOADS
	MOVW	R1, ret+8(FP)
	RET

TEXT ·Write32(SB), NOSPLIT, $0-12
	MOVD	addr+0(FP), R0
	MOVWU	value+8(FP), R1
	DMB	OUTER_STORES
	MOVW	R1, (R0)
	RET

TEXT ·Barrier(SB), NOSPLIT, $0
	DMB	OUTER_ALL
	MRS	TPIDR_EL0, R0	// unused in an image, and writable in a process
	MSR	R0, TPIDR_EL0
	RET

TEXT ·Pause(SB), NOSPLIT, $0
	YIELD
	RET

TEXT ·Ticks(SB), NOSPLIT, $0-8
	ISB	FULL
	MRS	CNTVCT_EL0, R0
	MOVD	R0, ret+0(FP)
	RET

TEXT ·Halt(SB), NOSPLIT, $0
	MSR	$15, DAIFSet
	MSR	ZR, CNTV_CTL_EL0	// a pending timer would end each wait at once
again:
	WFI
	B	again

TEXT ·random(SB), NOSPLIT, $0-9
	MRS	RNDR, R0
	CSET	NE, R1
	MOVD	R0, word+0(FP)
	MOVB	R1, ok+8(FP)
	RET

TEXT ·TickRate(SB), NOSPLIT, $0-8
	MRS	CNTFRQ_EL0, R0
	MOVD	R0, ret+0(FP)
	RET

TEXT ·Affinity(SB), NOSPLIT, $0-8
	MRS	MPIDR_EL1, R0
	AND	$0xff00ffffff, R0
	MOVD	R0, ret+0(FP)
	RET

TEXT ·InstructionSet(SB), NOSPLIT, $0-8
	MRS	ID_AA64ISAR0_EL1, R0
	MOVD	R0, ret+0(FP)
	RET

TEXT ·CallFirmware(SB), NOSPLIT, $0-36
	MOVBU	secure+0(FP), R4
	MOVD	function+8(FP), R0
	MOVD	arg0+16(FP), R1
	MOVD	arg1+24(FP), R2
	DSB	FULL	// a new core sees all that was prepared for it
	CBNZ	R4, monitor
	HVC	$0
	B	done
monitor:
	SMC	$0
done:
	MOVW	R0, ret+32(FP)
	RET

//go:build yolk

#include "textflag.h"

#define UPPER_HALF 0xffff000000000000
#define NO_UPPER_HALF (1<<23)	// in TCR_EL1

// The new tables map this code with smaller pages than the old ones do, and a TLB
// may not hold both. So this runs in the upper half, where the boot tables show the
// image again, and ends by closing that.
TEXT ·activate(SB), NOSPLIT, $0-8
	MOVD	root+0(FP), R0
	DSB	$11	// the tables are written
	ADR	upper, R1
	ORR	$UPPER_HALF, R1
	B	(R1)
upper:
	MSR	R0, TTBR0_EL1
	ISB	$15
	TLBI	VMALLE1
	DSB	$7	// this core has forgotten the old ones
	ISB	$15
	ADR	lower, R1
	BIC	$UPPER_HALF, R1
	B	(R1)
lower:
	MRS	TCR_EL1, R1
	ORR	$NO_UPPER_HALF, R1
	MSR	R1, TCR_EL1
	ISB	$15
	TLBI	VMALLE1
	DSB	$7
	ISB	$15
	RET

TEXT ·forget(SB), NOSPLIT, $0-8
	MOVD	addr+0(FP), R0
	UBFX	$12, R0, $44, R0
	TLBI	VAAE1, R0
	DSB	$7	// this core has forgotten it
	ISB	$15
	RET

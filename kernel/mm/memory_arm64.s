//go:build yolk

#include "textflag.h"

// The new tables map this code with smaller pages than the old ones do. A TLB
// may not hold both, so translation is off while they change.
TEXT ·activate(SB), NOSPLIT, $0-8
	MOVD	root+0(FP), R0
	DSB	$11	// the tables are written
	MRS	SCTLR_EL1, R1
	BIC	$1, R1, R2
	MSR	R2, SCTLR_EL1
	ISB	$15
	MSR	R0, TTBR0_EL1
	TLBI	VMALLE1
	DSB	$7	// this core has forgotten the old ones
	ISB	$15
	MSR	R1, SCTLR_EL1
	ISB	$15
	RET

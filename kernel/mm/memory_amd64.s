//go:build yolk

#include "textflag.h"

TEXT ·activate(SB), NOSPLIT, $0-8
	MOVQ	root+0(FP), AX
	MOVQ	AX, CR3
	RET

// The page fault has done it.
TEXT ·forget(SB), NOSPLIT, $0-8
	RET

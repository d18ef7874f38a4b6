#include "textflag.h"

#define MSR_FS_BASE 0xc0000100

// Only the first core comes here. The kernel keeps each thread's g in whichever
// word FS is behind, so that word may as well be the one that rt0_go checks.
TEXT ·settls(SB), NOSPLIT, $0
	LEAQ	8(DI), AX
	MOVQ	AX, DX
	SHRQ	$32, DX
	MOVL	$MSR_FS_BASE, CX
	WRMSR
	RET

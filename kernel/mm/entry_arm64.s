#include "textflag.h"

TEXT ·publish(SB), NOSPLIT, $0
	DSB	$10	// inner shareable, stores
	ISB	$15
	RET

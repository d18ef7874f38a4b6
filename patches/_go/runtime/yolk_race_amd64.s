//go:build race

#include "go_asm.h"
#include "textflag.h"

#define PASS(function) MOVQ $function(SB), R10; CMPQ AX, R10; JEQ pass

// The C function is in AX. Its first argument is a goroutine's context, but for
// a few that need none.
TEXT ·localRacecall(SB), NOSPLIT|NOFRAME, $0-0
	TESTQ	DI, DI
	JNE	pass
	PASS(__tsan_malloc)
	PASS(__tsan_go_start)
	RET
pass:
	JMP	·stockLocalRacecall(SB)

TEXT ·localRacecallatomic(SB), NOSPLIT|NOFRAME, $0-0
	CMPQ	g_racectx(R14), $0
	JEQ	plain
	JMP	·stockLocalRacecallatomic(SB)
plain:
	LEAQ	16(SP), BX	// above two return addresses
	JMP	callPlainAtomic<>(SB)

// The frame is for plainAtomic to spill its arguments.
TEXT callPlainAtomic<>(SB), NOSPLIT, $16-0
	CALL	·plainAtomic<ABIInternal>(SB)
	RET

TEXT ·finishDetector<ABIInternal>(SB), NOSPLIT|NOFRAME, $0-0
	MOVQ	SP, ·detectorReturn+0(SB)
	MOVQ	BP, ·detectorReturn+8(SB)
	MOVQ	R14, ·detectorReturn+16(SB)
	MOVQ	$__tsan_fini(SB), AX
	JMP	·stockLocalRacecall(SB)

// What the detector uses of the C library.

TEXT exit(SB), NOSPLIT|NOFRAME, $0
	MOVL	DI, ·detectorStatus(SB)
	MOVQ	·detectorReturn+0(SB), SP
	MOVQ	·detectorReturn+8(SB), BP
	MOVQ	·detectorReturn+16(SB), R14
	XORPS	X15, X15
	RET

// It needs only a word that differs between threads.
TEXT pthread_self(SB), NOSPLIT|NOFRAME, $0
	MOVQ	SP, AX
	RET

TEXT __errno_location(SB), NOSPLIT|NOFRAME, $0
	MOVQ	$·detectorErrno(SB), AX
	RET

// The POPCNT instruction is not in every CPU.
TEXT __popcountdi2(SB), NOSPLIT|NOFRAME, $0
	XORL	AX, AX
next:
	SHRQ	$1, DI
	ADCL	$0, AX
	TESTQ	DI, DI
	JNE	next
	RET

TEXT sysconf(SB), NOSPLIT|NOFRAME, $0
	UNDEF

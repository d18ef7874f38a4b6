//go:build race

#include "go_asm.h"
#include "textflag.h"
#include "cgo/abi_arm64.h"

#define PASS(function) MOVD $function(SB), R10; CMP R9, R10; BEQ pass

// The C function is in R9. Its first argument is a goroutine's context, but for
// a few that need none.
TEXT ·localRacecall(SB), NOSPLIT|NOFRAME, $0-0
	CBNZ	R0, pass
	PASS(__tsan_malloc)
	PASS(__tsan_go_start)
	RET
pass:
	JMP	·stockLocalRacecall(SB)

TEXT ·localRacecallatomic(SB), NOSPLIT|NOFRAME, $0-0
	MOVD	g_racectx(g), R10
	CBZ	R10, plain
	JMP	·stockLocalRacecallatomic(SB)
plain:
	MOVD	R9, R0
	ADD	$24, RSP, R1	// above the caller's frame
	JMP	callPlainAtomic<>(SB)

// The frame is for plainAtomic to spill its arguments.
TEXT callPlainAtomic<>(SB), NOSPLIT, $16-0
	CALL	·plainAtomic<ABIInternal>(SB)
	RET

// func callOnStack(top uintptr, f func())
TEXT ·callOnStack<ABIInternal>(SB), NOSPLIT, $16-16
	MOVD	RSP, R2
	SUB	$32, R0
	MOVD	R0, RSP
	MOVD	R2, 16(RSP)
	MOVD	R1, R26
	MOVD	(R26), R1
	CALL	(R1)
	MOVD	16(RSP), R2
	MOVD	R2, RSP
	RET

// C calls this with a command and its argument, and keeps what it likes in g.
TEXT ·racecallbackthunk(SB), NOSPLIT, $192
	SAVE_R19_TO_R28(40)
	SAVE_F8_TO_F15(120)
	STP	(R0, R1), 24(RSP)
	MOVD	RSP, R0
	CALL	·g0Around<ABIInternal>(SB)
	MOVD	R0, g
	LDP	24(RSP), (R0, R1)
	CALL	·answerDetector<ABIInternal>(SB)
	RESTORE_F8_TO_F15(120)
	RESTORE_R19_TO_R28(40)
	RET

TEXT ·finishDetector<ABIInternal>(SB), NOSPLIT|NOFRAME, $0-0
	MOVD	$·detectorReturn(SB), R0
	MOVD	RSP, R1
	STP	(R1, g), 0(R0)
	STP	(R29, R30), 16(R0)
	MOVD	$__tsan_fini(SB), R9
	JMP	·stockLocalRacecall(SB)

// What the detector uses of the C library.

TEXT exit(SB), NOSPLIT|NOFRAME, $0
	MOVW	R0, ·detectorStatus(SB)
	MOVD	$·detectorReturn(SB), R0
	LDP	0(R0), (R1, g)
	LDP	16(R0), (R29, R30)
	MOVD	R1, RSP
	RET

// It needs only a word that differs between threads.
TEXT pthread_self(SB), NOSPLIT|NOFRAME, $0
	MOVD	RSP, R0
	RET

TEXT __errno_location(SB), NOSPLIT|NOFRAME, $0
	MOVD	$·detectorErrno(SB), R0
	RET

// It asks only for the size of a page.
TEXT sysconf(SB), NOSPLIT|NOFRAME, $0
	MOVD	$4096, R0
	RET

TEXT strlen(SB), NOSPLIT|NOFRAME, $0
	ADD	$1, R0, R1
next:
	MOVBU.P	1(R0), R2
	CBNZ	R2, next
	SUB	R1, R0
	RET

package goos

import (
	"internal/race"
	"unsafe"
)

// Race is set if the image has the race detector.
const Race = race.Enabled

// Hooks for the race detector, whose C code makes system calls of its own. Both run in
// interrupt context, for a thread that has trapped on a SYSCALL or SVC instruction.
var (
	// DetectorCall answers the call in the frame, or reports that it is not one of the
	// detector's. The runtime sets it, under -race.
	DetectorCall func(frame unsafe.Pointer) (result uintptr, ok bool)
	// IdleCaught is Idle for that thread, which parks as the handler returns. The kernel sets it.
	IdleCaught func(word *uint32, value uint32, deadline int64)
)

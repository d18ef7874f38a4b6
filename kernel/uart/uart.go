//go:build yolk

// Package uart drives the serial port: a 16550, or on arm64 also a PL011.
//
// It needs no lock and no memory, so it works from the kernel's first instruction
// to its last. A machine without a port takes all output and gives no input.
//
// This package is not part of Yolk's API, and may change in any release.
package uart

// Each architecture supplies these. All but Map work in interrupt context.
//
//	Map()                     moves the port from the boot tables to the kernel's
//	Line() trap.Line          its interrupt
//	HasRoom() bool            whether a byte can be written without waiting
//	Read() (byte, bool)       the next byte, if one has come
//	SetInterrupt(on bool)     for bytes that come from now on
//	put(byte)                 waits for room

// Write prints on the serial port.
//
//yolk:interrupt
func Write(b []byte) {
	for _, c := range b {
		put(c)
		inLine = c != '\n'
	}
}

// inLine may be wrong after two cores have written at once.
var inLine bool

// EndLine ends the line that was last written to, unless that has been done.
//
//yolk:interrupt
func EndLine() {
	if inLine {
		put('\n')
	}
}

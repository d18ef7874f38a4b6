// Package console is standard input, output and error, and the way out for the
// runtime's messages and the exit status.
//
// Under yolk run they are frames (package wire) on one virtio console port,
// along with signals and the exit status. Otherwise they are the serial port.
// Serial alone would do for text, but it has one stream, no end of file and no
// exit status, and costs a trap to the host for every byte.
//
// A write goes to the device before it returns; nothing is buffered here. So
// the program's output and the runtime's stay in order, and a crash loses none.
// Each output has a window of bytes that the host has promised to hold, so one
// that nobody reads stops its own writers and not the port.
//
// A terminal is the host's: its ioctls are passed on, and the host's kernel
// echoes and edits lines. A line discipline here would need the host's terminal
// raw for every program, and would read input that the program never asked for.
//
// This package is not part of Yolk's API, and may change in any release.
package console

import (
	"encoding/binary"
	"io"

	"github.com/yolk-go/yolk/internal/wire"
)

// readFrames passes each frame from r to handle, until r fails. The payload is
// handle's to keep.
func readFrames(r io.Reader, handle func(kind wire.Kind, payload []byte)) error {
	var header [wire.FrameHeaderSize]byte
	for {
		if _, err := io.ReadFull(r, header[:]); err != nil {
			return err
		}
		payload := make([]byte, binary.LittleEndian.Uint16(header[1:]))
		if _, err := io.ReadFull(r, payload); err != nil {
			return err
		}
		handle(wire.Kind(header[0]), payload)
	}
}

// frameHeader returns what goes before a payload of the given length.
func frameHeader(kind wire.Kind, length int) [wire.FrameHeaderSize]byte {
	return [...]byte{byte(kind), byte(length), byte(length >> 8)}
}

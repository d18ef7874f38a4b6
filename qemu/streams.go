package qemu

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"sync"
	"syscall"

	"github.com/yolk-go/yolk/internal/wire"
)

const maxSignal = 64

// streams is the host's side of the frames that package wire defines.
type streams struct {
	stdin          io.Reader
	stdout, stderr io.Writer
	// stdinWanted holds a request that feedStdin has not yet seen. A guest
	// makes one at a time.
	stdinWanted chan struct{}

	sending sync.Mutex
	guest   io.ReadWriter
}

// newStreams joins a guest to the streams of c, which may be nil or the same.
func newStreams(c Config) *streams {
	writing := new(sync.Mutex)
	return &streams{
		stdin:       c.Stdin,
		stdout:      lockedWriter{writing, c.Stdout},
		stderr:      lockedWriter{writing, c.Stderr},
		stdinWanted: make(chan struct{}, 1),
	}
}

// receive handles frames until the Exit frame, which it returns. It returns
// nil and no error if the machine goes away first.
func (s *streams) receive() (*ExitError, error) {
	defer close(s.stdinWanted)
	r := bufio.NewReaderSize(s.guest, wire.FrameHeaderSize+wire.MaxPayload)
	for {
		kind, payload, ok := readFrame(r)
		if !ok {
			return nil, nil
		}
		var err error
		switch kind {
		case wire.Stdout:
			_, err = s.stdout.Write(payload)
		case wire.Stderr:
			_, err = s.stderr.Write(payload)
		case wire.WantStdin:
			select {
			case s.stdinWanted <- struct{}{}:
			default:
			}
		case wire.Exit:
			return parseExit(payload)
		}
		if err != nil {
			return nil, fmt.Errorf("passing on the guest's output: %w", err)
		}
	}
}

// readFrame returns the next whole frame, which is valid until the next read.
func readFrame(r *bufio.Reader) (kind wire.Kind, payload []byte, ok bool) {
	header, err := r.Peek(wire.FrameHeaderSize)
	if err != nil {
		return 0, nil, false
	}
	frame, err := r.Peek(wire.FrameHeaderSize + int(binary.LittleEndian.Uint16(header[1:])))
	if err != nil {
		return 0, nil, false
	}
	r.Discard(len(frame))
	return wire.Kind(frame[0]), frame[wire.FrameHeaderSize:], true
}

func parseExit(payload []byte) (*ExitError, error) {
	if len(payload) != 2 || payload[1] > maxSignal {
		return nil, fmt.Errorf("the guest sent a malformed exit status (% .8x)", payload)
	}
	if signal := payload[1]; signal != 0 {
		return &ExitError{Status: 128 + int(signal), Signal: syscall.Signal(signal)}, nil
	}
	return &ExitError{Status: int(payload[0])}, nil
}

// feedStdin answers each request for input with one read, so that a program
// which does not read leaves the input to whoever comes next.
func (s *streams) feedStdin() error {
	buffer := make([]byte, wire.MaxPayload)
	for range s.stdinWanted {
		n := 0
		if s.stdin != nil {
			var err error
			if n, err = io.ReadAtLeast(s.stdin, buffer, 1); err != nil && !errors.Is(err, io.EOF) {
				return fmt.Errorf("reading the guest's input: %w", err)
			}
		}
		if s.send(wire.Stdin, buffer[:n]) != nil {
			break // the machine is gone, and Wait says why
		}
	}
	return nil
}

func (s *streams) send(kind wire.Kind, payload []byte) error {
	frame := binary.LittleEndian.AppendUint16([]byte{byte(kind)}, uint16(len(payload)))
	s.sending.Lock()
	defer s.sending.Unlock()
	_, err := s.guest.Write(append(frame, payload...))
	return err
}

// A lockedWriter writes under a lock, or discards if it has no writer.
type lockedWriter struct {
	mu *sync.Mutex
	w  io.Writer
}

func (l lockedWriter) Write(b []byte) (int, error) {
	if l.w == nil {
		return len(b), nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.w.Write(b)
}

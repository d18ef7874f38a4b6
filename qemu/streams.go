package qemu

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"
	"unicode"

	"github.com/yolk-go/yolk/internal/wire"
)

const (
	maxSignal = 64
	// window is how much a guest may send to one output that the host has not
	// yet written.
	window = 128 << 10
	// A guest names at most maxUnsupported calls, in up to maxNameLength bytes each.
	maxUnsupported, maxNameLength = 64, 100
)

// streams is the host's side of the frames that package wire defines.
type streams struct {
	stdin, ttyIn input
	writers      [wire.Streams]io.Writer
	terminals    *terminals
	// Outputs that must stay in order with each other share a queue.
	queues [wire.Streams]*outputQueue

	sending sync.Mutex
	guest   io.ReadWriter

	mu          sync.Mutex
	unsupported []string
}

// newStreams joins a guest to the streams of c, which may be nil or the same. It
// calls fail if one of them cannot be written.
func newStreams(c Config, fail func(error)) *streams {
	s := &streams{
		stdin:     input{c.Stdin, wire.Stdin, make(chan struct{}, 1)},
		ttyIn:     input{nil, wire.TTYIn, make(chan struct{}, 1)},
		writers:   [wire.Streams]io.Writer{wire.StdoutStream: c.Stdout, wire.StderrStream: c.Stderr},
		terminals: openTerminals(c),
	}
	if tty := s.terminals.files[wire.TTYStream]; tty != nil {
		s.ttyIn.reader, s.writers[wire.TTYStream] = tty, tty
	}
	terminalQueue := newOutputQueue(s.deliver, fail)
	for id, terminal := range s.terminals.files {
		if s.queues[id] = terminalQueue; terminal == nil {
			s.queues[id] = newOutputQueue(s.deliver, fail)
		}
	}
	if stderr := &s.queues[wire.StderrStream]; *stderr != terminalQueue && !differentFiles(c.Stdout, c.Stderr) {
		*stderr = s.queues[wire.StdoutStream]
	}
	return s
}

// differentFiles reports whether two writers are known to be independent.
func differentFiles(a, b io.Writer) bool {
	fileA, okA := a.(*os.File)
	fileB, okB := b.(*os.File)
	if !okA || !okB {
		return false
	}
	infoA, errA := fileA.Stat()
	infoB, errB := fileB.Stat()
	return errA == nil && errB == nil && !os.SameFile(infoA, infoB)
}

// receive handles frames until the Exit frame, which it returns. It returns
// nil and no error if the machine goes away first.
func (s *streams) receive() (*ExitError, error) {
	defer close(s.stdin.wanted)
	defer close(s.ttyIn.wanted)
	r := bufio.NewReaderSize(s.guest, wire.FrameHeaderSize+wire.MaxPayload)
	for {
		kind, payload, ok := readFrame(r)
		if !ok {
			return nil, nil
		}
		switch kind {
		case wire.Stdout, wire.Stderr, wire.TTYOut:
			s.queues[outputOf[kind]].push(kind, payload)
		case wire.Flush, wire.Ioctl:
			if len(payload) > 0 && payload[0] < wire.Streams {
				s.queues[payload[0]].push(kind, payload)
			}
		case wire.WantStdin:
			s.stdin.request()
		case wire.WantTTY:
			s.ttyIn.request()
		case wire.WantTime:
			s.send(wire.Time, binary.LittleEndian.AppendUint64(nil, uint64(time.Now().UnixNano())))
		case wire.Unsupported:
			s.noteUnsupported(payload)
		case wire.Exit:
			return parseExit(payload)
		}
	}
}

var outputOf = map[wire.Kind]wire.Stream{
	wire.Stdout: wire.StdoutStream,
	wire.Stderr: wire.StderrStream,
	wire.TTYOut: wire.TTYStream,
}

// deliver carries out a frame that has come to the head of its queue.
func (s *streams) deliver(kind wire.Kind, payload []byte) error {
	// An answer is lost only if the machine is gone, and then Wait says why.
	switch kind {
	case wire.Flush:
		s.send(wire.Flushed, payload)
	case wire.Ioctl:
		s.send(wire.IoctlResult, s.terminals.answer(wire.Stream(payload[0]), payload[1:]))
	default:
		if w := s.writers[outputOf[kind]]; w != nil {
			if _, err := w.Write(payload); err != nil {
				return fmt.Errorf("passing on the guest's output: %w", err)
			}
		}
	}
	return nil
}

// A stderrWriter adds the serial port or QEMU's messages to standard error.
type stderrWriter struct{ *streams }

func (w stderrWriter) Write(b []byte) (int, error) {
	for piece := range slices.Chunk(b, wire.MaxPayload) {
		w.queues[wire.StderrStream].push(wire.Stderr, piece)
	}
	return len(b), nil
}

func (s *streams) noteUnsupported(name []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	plain := len(name) <= maxNameLength && !bytes.ContainsFunc(name, func(r rune) bool { return r < ' ' || r >= unicode.MaxASCII })
	if plain && len(s.unsupported) < maxUnsupported && !slices.Contains(s.unsupported, string(name)) {
		s.unsupported = append(s.unsupported, string(name))
	}
}

// readFrame returns the next whole frame, which is valid until the next read.
func readFrame(r *bufio.Reader) (kind wire.Kind, payload []byte, ok bool) {
	header, err := r.Peek(wire.FrameHeaderSize)
	if err != nil {
		return 0, nil, false
	}
	frame, err := r.Peek(frameSize(header))
	if err != nil {
		return 0, nil, false
	}
	r.Discard(len(frame))
	return wire.Kind(frame[0]), frame[wire.FrameHeaderSize:], true
}

func frameSize(header []byte) int {
	return wire.FrameHeaderSize + int(binary.LittleEndian.Uint16(header[1:]))
}

func appendFrame(b []byte, kind wire.Kind, payload []byte) []byte {
	return append(binary.LittleEndian.AppendUint16(append(b, byte(kind)), uint16(len(payload))), payload...)
}

func parseExit(payload []byte) (*ExitError, error) {
	if len(payload) != 2 || payload[1] > maxSignal {
		return nil, fmt.Errorf("the guest sent a malformed exit status (% .8x)", payload)
	}
	if signal := payload[1]; signal != 0 {
		return killedBy(syscall.Signal(signal)), nil
	}
	return &ExitError{Status: int(payload[0])}, nil
}

// An input is standard input or the terminal's. A nil reader is empty.
type input struct {
	reader io.Reader
	answer wire.Kind
	// wanted holds a request that feed has not yet seen. A guest makes one at
	// a time.
	wanted chan struct{}
}

func (in input) request() {
	select {
	case in.wanted <- struct{}{}:
	default:
	}
}

// feed answers each request for input with one read, so that a program which
// does not read leaves the input to whoever comes next.
func (s *streams) feed(in input) error {
	buffer := make([]byte, wire.MaxPayload)
	for range in.wanted {
		n := 0
		if in.reader != nil {
			var err error
			if n, err = io.ReadAtLeast(in.reader, buffer, 1); err != nil && !errors.Is(err, io.EOF) {
				return fmt.Errorf("reading the guest's input: %w", err)
			}
		}
		if s.send(in.answer, buffer[:n]) != nil {
			break // the machine is gone, and Wait says why
		}
	}
	return nil
}

func (s *streams) send(kind wire.Kind, payload []byte) error {
	s.sending.Lock()
	defer s.sending.Unlock()
	_, err := s.guest.Write(appendFrame(nil, kind, payload))
	return err
}

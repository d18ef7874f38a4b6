//go:build linux

package console

import (
	"encoding/binary"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/yolk-go/yolk/drivers/virtio"
	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/kernel/file"
	"golang.org/x/sys/unix"
)

// maxPayload keeps short the time for which a frame holds interrupts off.
const maxPayload = virtio.MaxConsoleWrite/2 - wire.FrameHeaderSize

// A session is the guest's end of the streams that yolk run carries.
type session struct {
	// send sends one frame, and reports false if the device has failed.
	send func(kind wire.Kind, payload []byte) bool
	// window is the value of wire.OptionWindow, or 0 if output is not limited.
	window int
	// terminals is the value of wire.OptionTerminal.
	terminals string

	stdin, ttyIn *input // the same if standard input is a terminal
	outputs      [wire.Streams]hostOutput
	tty          stream

	asking sync.Mutex // allows one call of ask at a time
	answer chan []byte
}

func newSession(send func(wire.Kind, []byte) bool, window int, terminals string) *session {
	s := &session{send: send, terminals: terminals, tty: newStream(unix.S_IFCHR), answer: make(chan []byte, 1)}
	if window >= minWindow {
		s.window = window
	}
	s.stdin = &input{stream: newStream(unix.S_IFIFO), ask: func() { send(wire.WantStdin, nil) }}
	s.ttyIn = &input{ask: func() { send(wire.WantTTY, nil) }}
	if s.isTerminal(wire.StdinStream) {
		s.ttyIn = s.stdin // or two reads on the host would compete for each key
	}
	s.ttyIn.resumes = true
	for id, kind := range [...]wire.Kind{wire.TTYOut, wire.Stdout, wire.Stderr, wire.TTYOut} {
		o := &s.outputs[id]
		o.stream, o.session, o.id, o.kind = newStream(unix.S_IFIFO), s, wire.Stream(id), kind
	}
	return s
}

func (s *session) isTerminal(id wire.Stream) bool {
	return strings.IndexByte(s.terminals, '0'+byte(id)) >= 0
}

// install makes the streams descriptors 0, 1 and 2, and /dev/tty.
func (s *session) install() {
	file.SetStandard(s.stdin, &s.outputs[wire.StdoutStream], &s.outputs[wire.StderrStream])
	for id := range wire.TTYStream {
		if s.isTerminal(id) {
			file.Replace(int(id), file.NewHandle(&terminal{s.tty, s, id}, unix.O_RDWR), false)
			file.OpenTerminal = func() (file.File, error) { return &terminal{s.tty, s, wire.TTYStream}, nil }
		}
	}
}

// receive handles one of the host's answers. It never blocks.
func (s *session) receive(kind wire.Kind, payload []byte) {
	switch {
	case kind == wire.Stdin:
		s.stdin.supply(payload)
	case kind == wire.TTYIn:
		s.ttyIn.supply(payload)
	case kind == wire.Flushed && len(payload) == flushSize && payload[0] < wire.Streams:
		s.outputs[payload[0]].unflushed.Add(-int64(binary.LittleEndian.Uint32(payload[1:])))
		watchers.Notify(file.Writable)
	case kind == wire.IoctlResult && len(payload) > 0, kind == wire.Time:
		select {
		case s.answer <- payload:
		default:
		}
	}
}

// ask sends a request and waits for its answer, which is nil if the device has failed.
func (s *session) ask(kind wire.Kind, payload []byte) []byte {
	s.asking.Lock()
	defer s.asking.Unlock()
	if !s.send(kind, payload) {
		return nil
	}
	return <-s.answer
}

// time returns the host's time, if the host can be asked.
func (s *session) time() (unixNanos int64, ok bool) {
	if s.window > 0 {
		if answer := s.ask(wire.WantTime, nil); len(answer) == 8 {
			return int64(binary.LittleEndian.Uint64(answer)), true
		}
	}
	return 0, false
}

const (
	atomicWrite = 4096 // PIPE_BUF: a write up to this size is never split
	minWindow   = 2 * atomicWrite
	flushSize   = 1 + 4 // a Flush holds the stream, and the bytes sent since the last one
)

// A hostOutput is an output of the host's. It is like a pipe whose capacity is
// the window.
//
// It sends a Flush after each quarter of the window. So when it has no room for
// an atomic write, an answer is on its way, and that wakes the writer.
type hostOutput struct {
	stream
	session   *session
	id        wire.Stream
	kind      wire.Kind
	unflushed atomic.Int64 // bytes sent that the host may still hold

	mu         sync.Mutex
	sinceFlush int
}

func (o *hostOutput) room() int {
	if o.session.window == 0 {
		return maxPayload
	}
	return o.session.window - int(o.unflushed.Load())
}

func (o *hostOutput) Ready() file.Events {
	if o.room() < atomicWrite {
		return 0
	}
	return file.Writable
}

func (o *hostOutput) Write(p []byte) (done int, err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for done < len(p) && o.room() >= min(len(p)-done, atomicWrite) {
		n := min(len(p)-done, o.room(), maxPayload)
		if !o.session.send(o.kind, p[done:done+n]) {
			return done, unix.EIO
		}
		o.count(n)
		done += n
	}
	if done == 0 && len(p) > 0 {
		return 0, unix.EAGAIN
	}
	return done, nil
}

// count charges n bytes to the window. The caller holds mu.
func (o *hostOutput) count(n int) {
	o.unflushed.Add(int64(n))
	if o.sinceFlush += n; o.session.window > 0 && o.sinceFlush >= o.session.window/4 {
		o.session.send(wire.Flush, binary.LittleEndian.AppendUint32([]byte{byte(o.id)}, uint32(o.sinceFlush)))
		o.sinceFlush = 0
	}
}

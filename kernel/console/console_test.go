//go:build linux

package console

import (
	"bytes"
	"testing"
	"testing/iotest"

	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/kernel/file"
	"golang.org/x/sys/unix"
)

// FuzzReadFrames checks that the frames read are the input, less an incomplete last one.
func FuzzReadFrames(f *testing.F) {
	f.Add([]byte("\x10\x02\x00hi\x11\x01\x00\x0f\x10\x00\x00\x63\x09\x00cut"))
	f.Add(append([]byte{16, 0xff, 0xff}, make([]byte, wire.MaxPayload)...))
	f.Fuzz(func(t *testing.T, stream []byte) {
		var again []byte
		readFrames(iotest.HalfReader(bytes.NewReader(stream)), func(kind wire.Kind, payload []byte) {
			header := frameHeader(kind, len(payload))
			again = append(append(again, header[:]...), payload...)
		})
		rest, ok := bytes.CutPrefix(stream, again)
		if !ok || len(rest) >= 3 && len(rest) >= 3+int(rest[1])+int(rest[2])<<8 {
			t.Errorf("read %x of %x", again, stream)
		}
	})
}

func TestInputAsksOnDemand(t *testing.T) {
	asked := make(chan struct{}, 8)
	in := &input{ask: func() { asked <- struct{}{} }}
	if n, err := in.Read(nil); n != 0 || err != nil || in.asked {
		t.Fatalf("an empty read gave %d, %v", n, err)
	}
	if _, err := in.Read(make([]byte, 1)); err != unix.EAGAIN || in.Ready() != 0 {
		t.Fatalf("a read with no input gave %v", err)
	}
	go func() {
		for _, b := range []string{"one ", "two", ""} {
			<-asked
			in.supply([]byte(b))
		}
	}()
	h, got := file.NewHandle(in, unix.O_RDONLY), []byte{}
	for p, n := make([]byte, 3), 1; n > 0; got = append(got, p[:n]...) {
		var err error
		if n, err = h.Read(p); err != nil {
			t.Fatal(err)
		}
	}
	if string(got) != "one two" || len(asked) != 0 || in.Ready()&file.HungUp == 0 {
		t.Errorf("read %q, with %d requests too many and events %#x", got, len(asked), in.Ready())
	}
}

func TestOutputIsOneWay(t *testing.T) {
	var written bytes.Buffer
	out := &output{newStream(unix.S_IFIFO), written.Write}
	out.Write([]byte("text"))
	_, err := out.Read(make([]byte, 1))
	if stat, _ := out.Stat(); written.String() != "text" || err != unix.EBADF || stat.Mode != unix.S_IFIFO|0o600 {
		t.Errorf("wrote %q, read gave %v, mode %o", &written, err, stat.Mode)
	}
}

func TestOutputKeepsToItsWindow(t *testing.T) {
	const window = 4 * atomicWrite
	var flushes [][]byte
	sent := map[wire.Kind]int{}
	s := newSession(func(kind wire.Kind, payload []byte) bool {
		if sent[kind] += len(payload); kind == wire.Flush {
			flushes = append(flushes, payload)
		}
		return true
	}, window, "")
	stdout, data := &s.outputs[wire.StdoutStream], make([]byte, 2*window)
	stdout.Write(data[:window-1])
	if n, err := stdout.Write(data[:2]); n != 0 || err != unix.EAGAIN || stdout.Ready() != 0 || sent[wire.Stdout] != window-1 {
		t.Fatalf("a small write to a full window gave %d, %v", n, err)
	}
	if n, err := s.outputs[wire.StderrStream].Write(data[:2]); n != 2 {
		t.Errorf("standard error is held up too: %v", err)
	}
	for _, flush := range flushes {
		s.receive(wire.Flushed, flush)
	}
	if n, _ := stdout.Write(data); n < window*3/4 || n > window {
		t.Errorf("after the host's answers there was room for %d bytes", n)
	}
}

func TestEndOfATerminalsInputEndsOneRead(t *testing.T) {
	in, p := &input{ask: func() {}, resumes: true}, make([]byte, 1)
	in.supply(nil)
	n, err := in.Read(p)
	if _, next := in.Read(p); n != 0 || err != nil || next != unix.EAGAIN {
		t.Errorf("the reads gave %d, %v and then %v", n, err, next)
	}
}

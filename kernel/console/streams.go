//go:build linux

package console

import (
	"sync"

	"github.com/yolk-go/yolk/kernel/file"
	"golang.org/x/sys/unix"
)

// A stream is what the three standard files share.
type stream struct {
	mode  uint32
	inode uint64
}

func newStream(fileType uint32) stream { return stream{fileType | 0o600, file.NewInode()} }

func (stream) Read([]byte) (int, error)     { return 0, unix.EBADF }
func (stream) Write([]byte) (int, error)    { return 0, unix.EBADF }
func (stream) Close() error                 { return nil }
func (s stream) Stat() (unix.Stat_t, error) { return file.Anonymous(s.mode, s.inode), nil }

// watchers are those of every stream. One queue serves them all, because a
// terminal is an input and an output at once.
var watchers file.Queue

func (stream) Queue() *file.Queue { return &watchers }

// An output is the serial port's. Like a file on a slow disk, it always counts
// as ready, and a write parks until the port has room.
type output struct {
	stream
	write func(p []byte) (int, error)
}

func (o *output) Write(p []byte) (int, error) { return o.write(p) }

// An input is standard input. It asks for bytes only when the program wants
// some, so one that never reads leaves the host's input alone.
type input struct {
	stream
	// ask runs on its own goroutine, and leads to one call of supply.
	ask func()
	// resumes is set for a terminal, where the end of input ends only one read.
	resumes bool

	mu     sync.Mutex
	unread []byte
	asked  bool
	ended  bool
}

// ReadsOnDemand makes an input a [file.OnDemand].
func (*input) ReadsOnDemand() {}

func (in *input) Read(p []byte) (int, error) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if len(p) > 0 && in.ready() == 0 {
		return 0, unix.EAGAIN
	}
	n := copy(p, in.unread)
	in.unread = in.unread[n:]
	if in.resumes && n == 0 && len(p) > 0 {
		in.ended = false
	}
	return n, nil
}

func (in *input) Ready() file.Events {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.ready()
}

// ready asks for more if there is nothing to read. The caller holds mu.
func (in *input) ready() file.Events {
	switch {
	case len(in.unread) > 0 || in.ended && in.resumes:
		return file.Readable
	case in.ended:
		return file.Readable | file.HungUp
	case !in.asked:
		in.asked = true
		go in.ask()
	}
	return 0
}

// supply adds bytes to the input, or ends it if there are none.
func (in *input) supply(b []byte) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.unread = append(in.unread, b...)
	in.asked, in.ended = false, in.ended || len(b) == 0
	watchers.Notify(in.ready())
}

// discard drops what has come and has not been read.
func (in *input) discard() {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.unread, in.ended = nil, false
}

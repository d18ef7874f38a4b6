//go:build linux

package file

import (
	"math/bits"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// MaxDescriptors is the highest limit on open descriptors.
const MaxDescriptors = 1 << 16

const chunkSize = 64 // descriptors, one word of table.used

// A slot is one descriptor. Only handle is read without table.mu.
type slot struct {
	handle      atomic.Pointer[Handle]
	closeOnExec bool
	poller      *Watcher // the runtime's, or nil
}

// The table grows by chunks that never move, so Get takes no lock.
// Lock order: table.mu, then a Queue's.
var table struct {
	chunks [MaxDescriptors / chunkSize]atomic.Pointer[[chunkSize]slot]

	mu        sync.Mutex
	used      [MaxDescriptors / chunkSize]uint64
	firstFree int // no lower descriptor is free
}

// RLIMIT_NOFILE's two values. table.mu guards them.
var limit, hardLimit = MaxDescriptors, MaxDescriptors

// Limit returns the number that new descriptors stay below.
func Limit() int {
	table.mu.Lock()
	defer table.mu.Unlock()
	return limit
}

// Limits returns RLIMIT_NOFILE.
func Limits() unix.Rlimit {
	table.mu.Lock()
	defer table.mu.Unlock()
	return unix.Rlimit{Cur: uint64(limit), Max: uint64(hardLimit)}
}

// SetLimits sets RLIMIT_NOFILE. The program is root, so it may raise it again.
func SetLimits(l unix.Rlimit) error {
	if l.Max > MaxDescriptors {
		return unix.EPERM
	}
	table.mu.Lock()
	defer table.mu.Unlock()
	limit, hardLimit = int(min(l.Cur, l.Max)), int(l.Max)
	return nil
}

// Full reports whether no descriptor is free.
func Full() bool {
	table.mu.Lock()
	defer table.mu.Unlock()
	return nextFree(table.firstFree) >= limit
}

// find returns the slot of an open descriptor, and its handle.
func find(fd int) (*slot, *Handle, error) {
	if uint(fd) < MaxDescriptors {
		if chunk := table.chunks[fd/chunkSize].Load(); chunk != nil {
			s := &chunk[fd%chunkSize]
			if h := s.handle.Load(); h != nil {
				return s, h, nil
			}
		}
	}
	return nil, nil, unix.EBADF
}

// Get returns the handle of a descriptor, without adding a reference.
func Get(fd int) (*Handle, error) {
	_, h, err := find(fd)
	return h, err
}

// Open gives f the lowest free descriptor, with the given O_ flags, which
// include the access mode. If there is none it closes f.
func Open(f File, flags int) (int, error) {
	return Install(NewHandle(f, flags), 0, flags&unix.O_CLOEXEC != 0)
}

// Install gives h the lowest free descriptor from lowest up. It takes over one
// reference to h, even if it fails.
func Install(h *Handle, lowest int, closeOnExec bool) (int, error) {
	table.mu.Lock()
	fd := nextFree(max(lowest, table.firstFree))
	if fd >= limit {
		table.mu.Unlock()
		h.Release()
		return 0, unix.EMFILE
	}
	if lowest <= table.firstFree {
		table.firstFree = fd + 1
	}
	occupy(fd, h, closeOnExec)
	table.mu.Unlock()
	return fd, nil
}

// Replace makes fd refer to h, closing what it referred to. It takes over one
// reference to h, even if it fails.
func Replace(fd int, h *Handle, closeOnExec bool) error {
	table.mu.Lock()
	if fd < 0 || fd >= limit {
		table.mu.Unlock()
		h.Release()
		return unix.EBADF
	}
	s, old, _ := find(fd)
	if old != nil {
		s.unwatch()
	}
	occupy(fd, h, closeOnExec)
	table.mu.Unlock()
	if old != nil {
		old.Release()
	}
	return nil
}

func nextFree(fd int) int {
	for fd < MaxDescriptors {
		if free := ^table.used[fd/chunkSize] >> (fd % chunkSize); free != 0 {
			return fd + bits.TrailingZeros64(free)
		}
		fd += chunkSize - fd%chunkSize
	}
	return fd
}

func occupy(fd int, h *Handle, closeOnExec bool) {
	chunk := &table.chunks[fd/chunkSize]
	if chunk.Load() == nil {
		chunk.Store(new([chunkSize]slot))
	}
	s := &chunk.Load()[fd%chunkSize]
	s.closeOnExec = closeOnExec
	s.handle.Store(h)
	table.used[fd/chunkSize] |= 1 << (fd % chunkSize)
}

// Close frees a descriptor.
func Close(fd int) error {
	table.mu.Lock()
	s, h, err := find(fd)
	if err != nil {
		table.mu.Unlock()
		return err
	}
	s.unwatch()
	s.handle.Store(nil)
	table.used[fd/chunkSize] &^= 1 << (fd % chunkSize)
	table.firstFree = min(table.firstFree, fd)
	table.mu.Unlock()
	return h.Release()
}

// Descriptors lists the open descriptors in order.
func Descriptors() []int {
	table.mu.Lock()
	defer table.mu.Unlock()
	var fds []int
	for i, word := range &table.used {
		for ; word != 0; word &= word - 1 {
			fds = append(fds, i*chunkSize+bits.TrailingZeros64(word))
		}
	}
	return fds
}

// CloseOnExec returns a descriptor's flag. With no exec, it is only remembered.
func CloseOnExec(fd int) (bool, error) {
	table.mu.Lock()
	defer table.mu.Unlock()
	s, _, err := find(fd)
	return err == nil && s.closeOnExec, err
}

// SetCloseOnExec sets a descriptor's flag.
func SetCloseOnExec(fd int, on bool) error {
	table.mu.Lock()
	defer table.mu.Unlock()
	s, _, err := find(fd)
	if err == nil {
		s.closeOnExec = on
	}
	return err
}

// Watch has wake called with a descriptor's present and future events, until
// Unwatch or Close. Like epoll, it refuses a file that is always ready, and a
// second watch.
func Watch(fd int, wake func(Events)) error {
	table.mu.Lock()
	s, h, err := find(fd)
	if err != nil {
		table.mu.Unlock()
		return err
	}
	p, ok := h.File.(Pollable)
	if !ok {
		table.mu.Unlock()
		return unix.EPERM
	}
	if s.poller != nil {
		table.mu.Unlock()
		return unix.EEXIST
	}
	s.poller = &Watcher{Events: Readable | Writable | PeerClosed, Wake: wake}
	p.Queue().Add(s.poller)
	table.mu.Unlock()
	if _, onDemand := p.(OnDemand); onDemand {
		return nil
	}
	if events := p.Ready(); events != 0 {
		wake(events)
	}
	return nil
}

// Unwatch undoes Watch.
func Unwatch(fd int) {
	table.mu.Lock()
	defer table.mu.Unlock()
	if s, _, err := find(fd); err == nil {
		s.unwatch()
	}
}

func (s *slot) unwatch() {
	if s.poller != nil {
		s.handle.Load().File.(Pollable).Queue().Remove(s.poller)
		s.poller = nil
	}
}

// SetStandard makes the files descriptors 0, 1 and 2. The console calls it as
// it starts, before the program runs.
func SetStandard(stdin, stdout, stderr File) {
	Replace(0, NewHandle(stdin, unix.O_RDONLY), false)
	Replace(1, NewHandle(stdout, unix.O_WRONLY), false)
	Replace(2, NewHandle(stderr, unix.O_WRONLY), false)
}

//go:build linux

package syscalls

import (
	"math"
	"slices"
	"time"
	"unsafe"

	"github.com/yolk-go/yolk/kernel/file"
	"golang.org/x/sys/unix"
)

// Calls that wait for several descriptors. A signal never interrupts them, so
// their signal masks have nothing to do.

const forever time.Duration = -1

// timeout decodes a pointer to a timespec, which is nil for no limit.
func (a *Args) timeout(i int) (time.Duration, error) {
	if a.Null(i) {
		return forever, nil
	}
	return durationOf(*Pointer[unix.Timespec](a, i))
}

func durationOf(t unix.Timespec) (time.Duration, error) {
	const maxSeconds = math.MaxInt64/int64(time.Second) - 1
	if t.Sec < 0 || t.Nsec < 0 || t.Nsec >= int64(time.Second) {
		return 0, unix.EINVAL
	}
	return time.Duration(min(t.Sec, maxSeconds))*time.Second + time.Duration(t.Nsec), nil
}

// milliseconds decodes a timeout that is negative for no limit.
func (a *Args) milliseconds(i int) time.Duration { return time.Duration(a.Int(i)) * time.Millisecond }

// The other names of Readable and Writable.
const (
	pollRdNorm file.Events = unix.EPOLLRDNORM
	pollWrNorm file.Events = unix.EPOLLWRNORM
)

// withSynonyms adds to each of two equal events the other.
func withSynonyms(events file.Events) file.Events {
	for _, both := range [...]file.Events{file.Readable | pollRdNorm, file.Writable | pollWrNorm} {
		if events&both != 0 {
			events |= both
		}
	}
	return events
}

// await waits until some descriptor has events, and returns how many do. Of
// those that hold unasked, it reports the ones in always.
func await(fds []unix.PollFd, always file.Events, timeout time.Duration) int {
	waiter := file.NewWaiter(timeout)
	defer waiter.Stop()
	for _, fd := range fds {
		if h, err := file.Get(int(fd.Fd)); err == nil && timeout != 0 {
			if p, ok := h.File.(file.Pollable); ok {
				waiter.Watch(p.Queue(), withSynonyms(file.Events(uint16(fd.Events))))
			}
		}
	}
	for {
		ready := 0
		for i, fd := range fds {
			var events file.Events
			if h, err := file.Get(int(fd.Fd)); err == nil {
				events = withSynonyms(h.Ready())
			} else if fd.Fd >= 0 {
				events = file.Closed
			}
			if fds[i].Revents = int16(events) & (fd.Events | int16(always)); fds[i].Revents != 0 {
				ready++
			}
		}
		if ready > 0 || timeout == 0 || !waiter.Sleep() {
			return ready
		}
	}
}

func ppoll(a *Args) (int, error) {
	timeout, err := a.timeout(2)
	if err != nil {
		return 0, err
	}
	return pollFor(a, timeout)
}

func pollFor(a *Args, timeout time.Duration) (int, error) {
	if a.Word[1] > uintptr(file.Limit()) {
		return 0, unix.EINVAL
	}
	fds := make([]unix.PollFd, a.Word[1])
	copy(fds, Slice[unix.PollFd](a, 0, len(fds)))
	ready := await(fds, file.Unasked, timeout)
	copy(Slice[unix.PollFd](a, 0, len(fds)), fds)
	return ready, nil
}

func pselect(a *Args) (int, error) {
	timeout, err := a.timeout(4)
	if err != nil {
		return 0, err
	}
	start := time.Now()
	ready, err := selectFor(a, timeout)
	if timeout > 0 {
		*Pointer[unix.Timespec](a, 4) = unix.NsecToTimespec(int64(max(0, timeout-time.Since(start))))
	}
	return ready, err
}

func selectFor(a *Args, timeout time.Duration) (int, error) {
	count := min(a.Int(0), file.MaxDescriptors)
	if count < 0 {
		return 0, unix.EINVAL
	}
	set := func(i int) []uint64 {
		if a.Null(1 + i) {
			return nil
		}
		return Slice[uint64](a, 1+i, (count+63)/64)
	}
	meanings := []int16{unix.POLLIN | unix.POLLHUP | unix.POLLERR, unix.POLLOUT | unix.POLLERR, unix.POLLPRI}
	var fds []unix.PollFd // one for each bit
	for i, events := range meanings {
		for fd := 0; fd < count && set(i) != nil; fd++ {
			if set(i)[fd/64]>>(fd%64)&1 != 0 {
				fds = append(fds, unix.PollFd{Fd: int32(fd), Events: events})
			}
		}
	}
	ready := await(fds, file.Closed, timeout)
	if slices.ContainsFunc(fds, func(fd unix.PollFd) bool { return fd.Revents&unix.POLLNVAL != 0 }) {
		return 0, unix.EBADF
	}
	for i := range meanings {
		clear(set(i))
	}
	for _, fd := range fds {
		if fd.Revents != 0 {
			set(slices.Index(meanings, fd.Events))[fd.Fd/64] |= 1 << (fd.Fd % 64)
		}
	}
	return ready, nil
}

func epollCreate1(a *Args) (int, error) {
	if a.Int(0)&^unix.EPOLL_CLOEXEC != 0 {
		return 0, unix.EINVAL
	}
	return file.Open(file.NewEpoll(), a.Int(0)|unix.O_RDWR)
}

func epollArg(a *Args) (*file.Handle, *file.Epoll, error) {
	h, err := a.Handle(0)
	if err != nil {
		return nil, nil, err
	}
	e, ok := h.File.(*file.Epoll)
	if !ok {
		return nil, nil, unix.EINVAL
	}
	return h, e, nil
}

func epollCtl(a *Args) (int, error) {
	_, e, err := epollArg(a)
	if err != nil {
		return 0, err
	}
	target, err := a.Handle(2)
	if err != nil {
		return 0, err
	}
	var event unix.EpollEvent
	if a.Int(1) != unix.EPOLL_CTL_DEL {
		event = *Pointer[unix.EpollEvent](a, 3)
	}
	return 0, e.Change(a.Int(1), a.Int(2), target, event)
}

func epollWait(a *Args) (int, error) {
	h, e, err := epollArg(a)
	limit, timeout := a.Int(2), a.milliseconds(3)
	if err != nil {
		return 0, err
	} else if limit <= 0 || limit > math.MaxInt32/int(unsafe.Sizeof(unix.EpollEvent{})) {
		return 0, unix.EINVAL
	}
	var found []unix.EpollEvent
	err = h.Await(file.Readable, timeout, func() error {
		if found = e.Collect(limit); found == nil && timeout != 0 {
			return unix.EAGAIN
		}
		return nil
	})
	if err != nil && err != unix.EAGAIN {
		return 0, err
	}
	return copy(Slice[unix.EpollEvent](a, 1, limit), found), nil
}

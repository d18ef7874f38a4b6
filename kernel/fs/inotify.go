//go:build linux

package fs

import (
	"encoding/binary"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/yolk-go/yolk/kernel/file"
	"golang.org/x/sys/unix"
)

const (
	// MaxWatches is the most watches of all Inotify files together.
	MaxWatches = 1 << 16
	// MaxEvents is the most events that one holds unread.
	MaxEvents = 16384
)

// An Inotify is the file that inotify_init1(2) makes.
type Inotify struct {
	queue file.Queue

	// watches.mu guards these.
	byNumber   map[int]*watch
	lastNumber int
	events     []event
}

type watch struct {
	owner   *Inotify
	number  int
	subject subject
	mask    uint32
}

type event struct {
	number       int
	mask, cookie uint32
	name         string
}

// Lock order: any of a file's, watches.mu, a Queue's.
var watches struct {
	all, ofFiles atomic.Int32 // the latter are those not of directories

	mu        sync.Mutex
	bySubject map[subject][]*watch
}

// Watch adds or changes the watch of a node, and returns its number.
func (in *Inotify) Watch(node Node, mask uint32) (int, error) {
	var s subject = node
	if node.Kind() != unix.S_IFDIR {
		st, err := node.Stat()
		if err != nil {
			return 0, err
		}
		s = identity{st.Dev, st.Ino}
	}
	watches.mu.Lock()
	defer watches.mu.Unlock()
	for _, w := range watches.bySubject[s] {
		switch {
		case w.owner != in:
			continue
		case mask&unix.IN_MASK_CREATE != 0:
			return 0, unix.EEXIST
		case mask&unix.IN_MASK_ADD != 0:
			mask |= w.mask
		}
		w.mask = mask
		return w.number, nil
	}
	if watches.all.Load() == MaxWatches {
		return 0, unix.ENOSPC
	}
	if watches.bySubject == nil {
		watches.bySubject = map[subject][]*watch{}
	}
	if in.byNumber == nil {
		in.byNumber = map[int]*watch{}
	}
	in.lastNumber++
	w := &watch{in, in.lastNumber, s, mask}
	in.byNumber[w.number], watches.bySubject[s] = w, append(watches.bySubject[s], w)
	w.count(1)
	return w.number, nil
}

func (w *watch) count(delta int32) {
	watches.all.Add(delta)
	if _, ok := w.subject.(identity); ok {
		watches.ofFiles.Add(delta)
	}
}

// Unwatch removes a watch.
func (in *Inotify) Unwatch(number int) error {
	watches.mu.Lock()
	defer watches.mu.Unlock()
	w := in.byNumber[number]
	if w == nil {
		return unix.EINVAL
	}
	w.remove()
	return nil
}

func (w *watch) remove() {
	// The list is copied, as publish may be going through it.
	others := slices.DeleteFunc(slices.Clone(watches.bySubject[w.subject]), func(other *watch) bool { return other == w })
	if watches.bySubject[w.subject] = others; len(others) == 0 {
		delete(watches.bySubject, w.subject)
	}
	delete(w.owner.byNumber, w.number)
	w.count(-1)
	w.owner.push(event{number: w.number, mask: unix.IN_IGNORED})
}

// publish gives an event to the watches that want it. unlinked says that it is of
// an open file that has lost its name.
func publish(s subject, e event, unlinked bool) {
	if s == nil {
		return
	}
	watches.mu.Lock()
	defer watches.mu.Unlock()
	for _, w := range watches.bySubject[s] {
		wanted := w.mask&e.mask&unix.IN_ALL_EVENTS != 0 && !(unlinked && w.mask&unix.IN_EXCL_UNLINK != 0)
		if e.number = w.number; wanted {
			w.owner.push(e)
		}
		if wanted && w.mask&unix.IN_ONESHOT != 0 || e.mask == unix.IN_DELETE_SELF {
			w.remove()
		}
	}
}

// push queues an event, unless it repeats the last.
func (in *Inotify) push(e event) {
	if len(in.events) >= MaxEvents {
		e = event{number: -1, mask: unix.IN_Q_OVERFLOW}
	}
	if n := len(in.events); n <= MaxEvents && (n == 0 || in.events[n-1] != e) {
		e.name = strings.Clone(e.name)
		in.events = append(in.events, e)
		in.queue.Notify(file.Readable)
	}
}

// size returns the length of the event's record, in which a name is padded with NULs.
func (e event) size() int {
	const header = unix.SizeofInotifyEvent
	if e.name == "" {
		return header
	}
	return header + (len(e.name)+header)/header*header
}

func (in *Inotify) Read(p []byte) (n int, err error) {
	watches.mu.Lock()
	defer watches.mu.Unlock()
	if len(in.events) == 0 {
		return 0, unix.EAGAIN
	}
	for len(in.events) > 0 && in.events[0].size() <= len(p)-n {
		e := in.events[0]
		record := p[n : n+e.size()]
		clear(record)
		for i, field := range [...]uint32{uint32(e.number), e.mask, e.cookie, uint32(len(record) - unix.SizeofInotifyEvent)} {
			binary.LittleEndian.PutUint32(record[4*i:], field)
		}
		copy(record[unix.SizeofInotifyEvent:], e.name)
		n, in.events = n+len(record), in.events[1:]
	}
	if n == 0 {
		return 0, unix.EINVAL
	}
	return n, nil
}

// Control answers FIONREAD.
func (in *Inotify) Control(request uint, arg []byte) error {
	if request != unix.TIOCINQ {
		return unix.ENOTTY
	}
	watches.mu.Lock()
	defer watches.mu.Unlock()
	unread := 0
	for _, e := range in.events {
		unread += e.size()
	}
	binary.LittleEndian.PutUint32(arg, uint32(unread))
	return nil
}

func (in *Inotify) Ready() file.Events {
	watches.mu.Lock()
	defer watches.mu.Unlock()
	if len(in.events) > 0 {
		return file.Readable
	}
	return 0
}

func (in *Inotify) Close() error {
	watches.mu.Lock()
	defer watches.mu.Unlock()
	for _, w := range in.byNumber {
		w.remove()
	}
	in.events = nil
	return nil
}

func (in *Inotify) Queue() *file.Queue      { return &in.queue }
func (*Inotify) Write([]byte) (int, error)  { return 0, unix.EBADF }
func (*Inotify) Stat() (unix.Stat_t, error) { return file.Anonymous(0o600, 0), nil }

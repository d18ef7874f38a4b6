package ext4

import (
	"strconv"
	"syscall"
)

// A DamageError reports metadata that breaks the format's rules.
type DamageError struct {
	Place   string // such as "inode" or "directory block"
	Number  uint64
	Problem string
}

func (e *DamageError) Error() string {
	return e.Place + " " + strconv.FormatUint(e.Number, 10) + " is damaged: " + e.Problem
}

// A DeviceError reports a failure of the device.
type DeviceError struct {
	Action string
	Err    error
}

func (e *DeviceError) Error() string { return "cannot " + e.Action + ": " + e.Err.Error() }
func (e *DeviceError) Unwrap() error { return e.Err }

// An abort is the panic that leaves an operation from deep inside: for damage, a
// device's failure or want of space. Nearly every line here can meet the first two.
type abort struct{ error }

func (fs *FS) abort(err error) {
	fs.haltIfRescuing()
	panic(abort{err})
}

func (fs *FS) damaged(place string, number uint64, problem string) {
	fs.haltIfRescuing()
	fs.abort(fs.stop(&DamageError{place, number, problem}))
}

// mustWrite aborts if a write or a flush has failed. What the disk then holds is
// unknown, so nothing more may be built on it.
func (fs *FS) mustWrite(action string, err error) {
	if err != nil {
		fs.haltIfRescuing()
		fs.abort(fs.stop(&DeviceError{action, err}))
	}
}

// stop ends all writing, and returns its argument.
func (fs *FS) stop(err error) error {
	if fs.failure.CompareAndSwap(nil, &err) && fs.options.Stopped != nil {
		fs.options.Stopped(err)
	}
	return err
}

func (fs *FS) stopped() error {
	if err := fs.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// catch returns the error of an operation, whether it returns or aborts.
func catch(operation func() error) (err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case abort:
			err = r.error
		default:
			panic(r)
		}
	}()
	return operation()
}

// view runs an operation under the lock. If it fails, its last step is undone.
func (fs *FS) view(operation func() error) error {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if fs.ended.Load() {
		return syscall.ESHUTDOWN
	}
	fs.cache.unpinAll()
	defer fs.undoStep() // also if the caller's buffer faults
	err := catch(operation)
	if err == nil {
		fs.endStep()
	}
	if fs.undoStep(); len(fs.stale) > 0 {
		// A fault must not use blocks that the file has lost.
		if failed := catch(func() error { fs.publish(); return nil }); failed != nil {
			return fs.stop(failed)
		}
	}
	return err
}

// update is view for an operation that makes changes. If it runs out of space
// while free blocks are held back, it is run again with those.
func (fs *FS) update(operation func() error) error {
	if fs.rescuing() {
		return fs.updateInRescue(operation)
	}
	return fs.view(func() error {
		if fs.readOnly != "" || fs.stopped() != nil {
			return syscall.EROFS
		}
		fs.noteChange()
		fs.step()
		err := catch(operation)
		if err == syscall.ENOSPC && len(fs.freed)+len(fs.spare.reserved) > 0 {
			if fs.undoStep(); len(fs.spare.reserved) > 0 {
				fs.resupply(0)
				fs.endStep()
			}
			fs.spare.paused = true
			defer func() { fs.spare.paused = false }()
			fs.checkpoint()
			fs.step()
			return operation()
		}
		return err
	})
}

func (fs *FS) noteChange() {
	if !fs.changed && !fs.rescuing() && fs.options.Changed != nil {
		fs.changed = true
		fs.options.Changed()
	}
}

// Bounds on what one step does.
const (
	maxStepBlocks = 128 // edited
	maxStepRuns   = 64  // freed
)

// step ends one step and begins the next, with room for it in the journal and
// the cache. It makes all buffers and inodes that the caller holds invalid.
func (fs *FS) step() {
	fs.endStep()
	c := &fs.cache
	c.unpinAll()
	if fs.behind.orphaned {
		fs.emptyWriteBehind()
	}
	switch {
	case !fs.journal.holds(len(c.dirty) + maxStepBlocks), len(c.logged) > c.limit/2, len(fs.freed)+maxStepRuns > cap(fs.freed):
		fs.checkpoint()
	case len(c.dirty) > c.limit/4:
		fs.commit()
	}
	u := &fs.undo
	u.edits, u.bytes, u.counters, u.dirty = u.edits[:0], u.bytes[:0], fs.counters, len(c.dirty)
	u.active = true
}

func (fs *FS) endStep() { fs.undo.active = false }

// An undoLog has what is needed to take back the present step.
type undoLog struct {
	active   bool
	edits    []edit
	bytes    []byte // holds each edit's old bytes
	counters counters
	dirty    int // the length of cache.dirty
}

type edit struct {
	buffer *buffer
	state  bufferState
	offset uint64
	old    []byte
}

// edit announces a change to a range of a buffer.
func (fs *FS) edit(b *buffer, offset, length uint64) {
	u := &fs.undo
	for i := range u.edits {
		if e := &u.edits[i]; e.buffer == b && e.offset <= offset && offset+length <= e.offset+uint64(len(e.old)) {
			return
		}
	}
	start := len(u.bytes)
	u.bytes = append(u.bytes, b.data[offset:offset+length]...)
	// Rescue may come between any two stores, so the entry is whole before it counts.
	edits := append(u.edits, edit{b, b.bufferState, offset, u.bytes[start:]})
	u.edits = edits
	if !b.dirty {
		b.dirty = true
		fs.cache.dirty = append(fs.cache.dirty, b)
	}
}

func (fs *FS) editAll(b *buffer) { fs.edit(b, 0, fs.blockSize) }

// undoStep takes back the present step, if there is one. It may be interrupted
// and run again.
func (fs *FS) undoStep() {
	u := &fs.undo
	if !u.active {
		return
	}
	for i := len(u.edits) - 1; i >= 0; i-- {
		e := &u.edits[i]
		copy(e.buffer.data[e.offset:], e.old)
		e.buffer.bufferState = e.state
	}
	if fs.freeBlocks != u.counters.freeBlocks {
		fs.behind.orphaned = true
	}
	fs.counters, fs.cache.dirty = u.counters, fs.cache.dirty[:u.dirty]
	u.active = false
}

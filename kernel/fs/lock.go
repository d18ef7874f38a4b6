//go:build linux

package fs

import (
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/yolk-go/yolk/kernel/file"
	"golang.org/x/sys/unix"
)

// A Lock is an advisory lock on the bytes from Start up to End.
type Lock struct {
	Style      LockStyle
	Type       int // F_RDLCK, F_WRLCK or F_UNLCK
	Start, End int64
	owner      file.File // nil if the process owns it
}

// A LockStyle says which call took a lock, and so who owns it.
type LockStyle uint8

const (
	Flock       LockStyle = iota // flock: the open file; blind to the other two
	FileLock                     // F_OFD_SETLK: the open file
	ProcessLock                  // F_SETLK: the process
)

// Forever is the End of a lock that covers whatever the file may grow to.
const Forever = math.MaxInt64

type identity struct{ device, inode uint64 }

var locks struct {
	taken atomic.Bool // ever: until then, closing a file need not look here

	mu      sync.Mutex
	byFile  map[identity][]Lock
	byOwner map[file.File]identity
	changed sync.Cond
}

func (l Lock) overlaps(o Lock) bool {
	return (l.Style == Flock) == (o.Style == Flock) && l.Start < o.End && o.Start < l.End
}

func (l Lock) conflicts(o Lock) bool {
	return l.overlaps(o) && l.owner != o.owner && l.Type != unix.F_UNLCK &&
		(l.Type == unix.F_WRLCK || o.Type == unix.F_WRLCK)
}

// claim gives a lock its owner, and returns the file that it is on.
func (l *Lock) claim(f file.File) (identity, error) {
	if l.Style != ProcessLock {
		l.owner = f
	}
	st, err := f.Stat()
	return identity{st.Dev, st.Ino}, err
}

// Obstacle returns a lock that stands in l's way, or one of type F_UNLCK.
func Obstacle(f file.File, l Lock) (Lock, error) {
	id, err := l.claim(f)
	locks.mu.Lock()
	defer locks.mu.Unlock()
	if i := slices.IndexFunc(locks.byFile[id], l.conflicts); i >= 0 {
		return locks.byFile[id][i], err
	}
	return Lock{Type: unix.F_UNLCK}, err
}

// SetLock takes, changes or drops a lock on a regular file or a directory.
func SetLock(f file.File, l Lock, wait bool) error {
	switch f.(type) {
	case *RegularFile, *DirFile:
	default:
		return unix.EINVAL
	}
	id, err := l.claim(f)
	if err != nil {
		return err
	}
	locks.mu.Lock()
	defer locks.mu.Unlock()
	if !locks.taken.Swap(true) {
		locks.byFile, locks.byOwner = map[identity][]Lock{}, map[file.File]identity{}
		locks.changed.L = &locks.mu
	}
	if l.Style == Flock {
		// The old lock goes first, or two readers could never both upgrade.
		carve(id, l)
	}
	for slices.ContainsFunc(locks.byFile[id], l.conflicts) {
		if !wait {
			return unix.EAGAIN
		}
		locks.changed.Wait()
	}
	carve(id, l)
	if l.Type != unix.F_UNLCK {
		locks.byFile[id] = append(locks.byFile[id], l)
		locks.byOwner[f] = id
	}
	return nil
}

// carve removes l's range from the locks that l's owner has.
func carve(id identity, l Lock) {
	var kept []Lock
	for _, old := range locks.byFile[id] {
		if old.owner != l.owner || !old.overlaps(l) {
			kept = append(kept, old)
			continue
		}
		before, after := old, old
		if before.End = l.Start; before.Start < before.End {
			kept = append(kept, before)
		}
		if after.Start = l.End; after.Start < after.End {
			kept = append(kept, after)
		}
	}
	if locks.byFile[id] = kept; kept == nil {
		delete(locks.byFile, id)
	}
	locks.changed.Broadcast()
}

// dropLocks drops the locks that were taken through a file that is closing.
func dropLocks(f file.File) {
	if !locks.taken.Load() {
		return
	}
	locks.mu.Lock()
	defer locks.mu.Unlock()
	if id, ok := locks.byOwner[f]; ok {
		delete(locks.byOwner, f)
		carve(id, Lock{Style: Flock, End: Forever, owner: f})
		carve(id, Lock{Style: FileLock, End: Forever, owner: f})
		carve(id, Lock{Style: ProcessLock, End: Forever})
	}
}

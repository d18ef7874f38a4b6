//go:build linux

package fs

import (
	"strings"
	"sync"
)

// An openName is the name by which regular files are open. It follows when the
// program renames or removes it, for inotify and /proc to report.
type openName struct {
	// openNames.mu guards these.
	at      place
	users   int
	removed bool
}

var openNames struct {
	mu      sync.Mutex
	byPlace map[place]*openName
}

// key leaves out what does not tell one place from another.
func (p place) key() place { return place{dir: p.dir, name: p.name} }

func holdName(at place) *openName {
	openNames.mu.Lock()
	defer openNames.mu.Unlock()
	n := openNames.byPlace[at.key()]
	if n == nil {
		n = new(openName)
		n.put(at)
	}
	n.users++
	return n
}

// removedName returns the name of a file that is in no directory.
func removedName(dir Dir, name string) *openName {
	return &openName{at: place{dir: dir, name: name}, users: 1, removed: true}
}

// put lists a name, unless it is nil.
func (n *openName) put(at place) {
	if n == nil {
		return
	}
	if openNames.byPlace == nil {
		openNames.byPlace = map[place]*openName{}
	}
	n.at = place{dir: at.dir, name: strings.Clone(at.name)}
	openNames.byPlace[n.at] = n
}

// takeName unlists and returns the name at a place, or nil.
func takeName(at place) *openName {
	n := openNames.byPlace[at.key()]
	delete(openNames.byPlace, at.key())
	return n
}

// release reports whether the caller was the last user.
func (n *openName) release() bool {
	openNames.mu.Lock()
	defer openNames.mu.Unlock()
	if n.users--; n.users == 0 && !n.removed {
		takeName(n.at)
	}
	return n.users == 0
}

func (n *openName) place() place {
	openNames.mu.Lock()
	defer openNames.mu.Unlock()
	return n.at
}

func (n *openName) isRemoved() bool {
	openNames.mu.Lock()
	defer openNames.mu.Unlock()
	return n.removed
}

// removeName follows an unlink, and reports whether the name is open.
func removeName(at place) bool {
	openNames.mu.Lock()
	defer openNames.mu.Unlock()
	n := takeName(at)
	if n != nil {
		n.removed = true
	}
	return n != nil
}

// moveName follows a rename, and reports whether it replaced a name that is open.
func moveName(from, to place, exchange bool) bool {
	openNames.mu.Lock()
	defer openNames.mu.Unlock()
	source, target := takeName(from), takeName(to)
	if source.put(to); exchange {
		target.put(from)
	} else if target != nil {
		target.removed = true
	}
	return target != nil && !exchange
}

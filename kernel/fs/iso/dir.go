//go:build linux

package iso

import (
	"sync"

	"github.com/yolk-go/yolk/kernel/fs"
	"golang.org/x/sys/unix"
)

// A dir is its own Listing.
type dir struct {
	node
	parent fs.Dir

	mu      sync.Mutex
	entries []fs.Entry // neither changes once it has been read
	byName  map[string]fs.Node
}

func (d *dir) read() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.byName != nil {
		return nil
	}
	found, err := d.disc.ReadDir(d.entry)
	if err != nil {
		println("yolk: cannot read a directory of the disk labelled " + d.disc.Label + ": " + err.Error())
		return unix.EIO
	}
	above := d
	if d.parent != nil {
		above = d.parent.(*dir)
	}
	add := func(name string, n *node) {
		d.entries = append(d.entries, fs.Entry{Name: name, Inode: n.entry.Number, Kind: n.Kind(), Next: int64(len(d.entries) + 1)})
	}
	add(".", &d.node)
	add("..", &above.node)
	d.byName = map[string]fs.Node{}
	for _, e := range found {
		if d.byName[e.Name] == nil && (e.Mode&unix.S_IFMT != unix.S_IFDIR || !d.isWithin(e.Offset)) {
			d.byName[e.Name] = newNode(d.disc, d, e)
			add(e.Name, &node{entry: e})
		}
	}
	return nil
}

// isWithin reports whether d or a directory above it lies at an offset. A damaged
// disk would otherwise be a tree without end.
func (d *dir) isWithin(offset int64) bool {
	return d.entry.Offset == offset || d.parent != nil && d.parent.(*dir).isWithin(offset)
}

func (d *dir) Parent() (fs.Dir, string)     { return d.parent, d.entry.Name }
func (d *dir) OpenDir() (fs.Listing, error) { return d, d.read() }

func (d *dir) Lookup(name string) (fs.Node, error) {
	if err := d.read(); err != nil {
		return nil, err
	}
	if n := d.byName[name]; n != nil {
		return n, nil
	}
	return nil, unix.ENOENT
}

func (d *dir) List(position int64, emit func(fs.Entry) bool) error {
	for position < int64(len(d.entries)) && emit(d.entries[position]) {
		position++
	}
	return nil
}

// refuse is the error for making a name.
func (d *dir) refuse(name string) error {
	if _, err := d.Lookup(name); err == nil {
		return unix.EEXIST
	}
	return unix.EROFS
}

func (d *dir) Create(name string, _ uint32, _ int) (fs.Content, error) { return nil, d.refuse(name) }
func (d *dir) Make(name string, _ fs.Spec) error                       { return d.refuse(name) }
func (d *dir) Link(name string, _ fs.Node) error                       { return d.refuse(name) }
func (*dir) Remove(string, bool) error                                 { return unix.EROFS }
func (*dir) Rename(string, fs.Dir, string, int) error                  { return unix.EROFS }

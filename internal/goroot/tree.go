package goroot

import (
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
)

// A linkTree is a directory that is changed by copy on write: whatever is a
// symbolic link to another tree stays one until something beneath it changes.
// Names within it use slashes.
type linkTree string

func (t linkTree) path(name string) string { return filepath.Join(string(t), filepath.FromSlash(name)) }

// own makes a directory, and those above it, real ones.
func (t linkTree) own(dir string) error {
	at := string(t)
	for part := range strings.SplitSeq("./"+dir, "/") {
		at = filepath.Join(at, part)
		info, err := os.Lstat(at)
		switch {
		case err != nil:
			err = os.Mkdir(at, 0o777)
		case info.Mode()&fs.ModeSymlink != 0:
			err = unfold(at)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// unfold replaces a link to a directory with a directory of links.
func unfold(link string) error {
	target, err := filepath.EvalSymlinks(link)
	if err != nil {
		return err
	}
	entries, err := os.ReadDir(target)
	if err != nil {
		return err
	}
	if err := os.Remove(link); err != nil {
		return err
	}
	if err := os.Mkdir(link, 0o777); err != nil {
		return err
	}
	for _, entry := range entries {
		if err := os.Symlink(filepath.Join(target, entry.Name()), filepath.Join(link, entry.Name())); err != nil {
			return err
		}
	}
	return nil
}

// solidify leaves no symbolic link in a directory or below it, other than inside
// testdata. The go command caches what it has read of a package only if it has none.
func (t linkTree) solidify(dir string) error {
	if err := t.own(dir); err != nil || path.Base(dir) == "testdata" {
		return err
	}
	entries, err := os.ReadDir(t.path(dir))
	if err != nil {
		return err
	}
	for _, entry := range entries {
		name := path.Join(dir, entry.Name())
		info, err := os.Stat(t.path(name))
		switch {
		case err != nil:
		case info.IsDir():
			err = t.solidify(name)
		case entry.Type() == fs.ModeSymlink:
			err = harden(t.path(name))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// harden replaces a symbolic link to a file with a hard one, or else with a copy.
func harden(link string) error {
	target, err := filepath.EvalSymlinks(link)
	if err != nil {
		return err
	}
	if err := os.Remove(link); err != nil || os.Link(target, link) == nil {
		return err
	}
	data, err := os.ReadFile(target)
	if err != nil {
		return err
	}
	return os.WriteFile(link, data, 0o666)
}

// remove takes a file out of the tree, if it is there.
func (t linkTree) remove(name string) error {
	if err := t.own(filepath.ToSlash(filepath.Dir(name))); err != nil {
		return err
	}
	if err := os.Remove(t.path(name)); err != nil && !os.IsNotExist(err) {
		return err
	}
	return nil
}

// write adds or replaces a file. It never writes through a link.
func (t linkTree) write(name string, data []byte) error {
	if err := t.remove(name); err != nil {
		return err
	}
	return os.WriteFile(t.path(name), data, 0o666)
}

// apply writes files below dir, and removes those that are nil.
func (t linkTree) apply(dir string, files map[string][]byte) (err error) {
	for name, data := range files {
		if data == nil {
			err = t.remove(path.Join(dir, name))
		} else {
			err = t.write(path.Join(dir, name), data)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

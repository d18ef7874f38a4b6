package goroot

import (
	"io/fs"
	"os"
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
	path := string(t)
	for part := range strings.SplitSeq("./"+dir, "/") {
		path = filepath.Join(path, part)
		info, err := os.Lstat(path)
		switch {
		case err != nil:
			err = os.Mkdir(path, 0o777)
		case info.Mode()&fs.ModeSymlink != 0:
			err = unfold(path)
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

package ext4

import (
	"strings"
	"syscall"
)

// The calls that add and remove names. They check in Linux's order.

// A Spec describes a file to be made.
type Spec struct {
	Mode         uint32 // kind and permissions
	Target       string // of a symbolic link
	Major, Minor uint32 // of a device
}

// vacancy returns a directory, if it can be given a name.
func (fs *FS) vacancy(ref Ref, name string) (inode, error) {
	dir, err := fs.resolveDir(ref)
	if err != nil {
		return dir, err
	}
	if err := checkName(name); err != nil {
		return dir, err
	}
	if _, found := dir.search(name); found {
		return dir, syscall.EEXIST
	}
	if dir.has(flagImmutable) {
		return dir, syscall.EPERM
	}
	return dir, nil
}

func checkName(name string) error {
	switch {
	case len(name) > MaxName:
		return syscall.ENAMETOOLONG
	case name == "" || name == "." || name == ".." || strings.ContainsAny(name, "/\x00"):
		return syscall.EINVAL
	}
	return nil
}

// Make makes a file of any kind.
func (fs *FS) Make(parent Ref, name string, spec Spec) (made Ref, err error) {
	err = fs.addName(parent, name, func(dir inode) (inode, error) {
		in, err := dir.newFile(spec)
		if err == nil {
			made = in.ref()
		}
		return in, err
	}, nil)
	return made, err
}

// Create makes and opens a regular file.
func (fs *FS) Create(parent Ref, name string, mode uint32) (f *File, err error) {
	err = fs.addName(parent, name, func(dir inode) (inode, error) {
		return dir.newFile(Spec{Mode: ModeRegular | mode&modePermissions})
	}, func(in inode) { f = in.open() })
	return f, err
}

// Link gives a file another name.
func (fs *FS) Link(parent Ref, name string, ref Ref) error {
	return fs.addName(parent, name, func(inode) (inode, error) {
		in, err := fs.resolve(ref)
		switch {
		case err != nil:
			return in, err
		case in.kind() == ModeDir || in.has(flagImmutable|flagAppendOnly):
			return in, syscall.EPERM
		case in.links() >= maxLinks:
			return in, syscall.EMLINK
		case in.links() == 0 && !fs.open[in.number].linkable:
			return in, syscall.ENOENT
		case in.links() == 0:
			fs.removeOrphan(in)
		}
		in.setLinks(in.links() + 1)
		in.touchStatus()
		return in, nil
	}, func(in inode) {
		if f := fs.open[in.number]; f != nil {
			f.linkable = false
		}
	})
}

// addName gives a name to the file that get returns, and then calls done.
func (fs *FS) addName(parent Ref, name string, get func(dir inode) (inode, error), done func(inode)) error {
	err := fs.update(func() error {
		dir, err := fs.vacancy(parent, name)
		if err != nil {
			return err
		}
		in, err := get(dir)
		if err != nil {
			return err
		}
		if dir.add(name, in); done != nil {
			done(in)
		}
		return nil
	})
	if err == syscall.EROFS { // Linux says first that the name exists, and mkdir -p counts on it.
		if _, lookupErr := fs.Lookup(parent, name); lookupErr == nil {
			return syscall.EEXIST
		}
	}
	return err
}

// CreateUnnamed makes and opens a regular file that has no name.
func (fs *FS) CreateUnnamed(parent Ref, mode uint32, linkable bool) (f *File, err error) {
	err = fs.update(func() error {
		dir, err := fs.resolveDir(parent)
		if err != nil {
			return err
		}
		in, err := dir.newFile(Spec{Mode: ModeRegular | mode&modePermissions})
		if err != nil {
			return err
		}
		in.setLinks(0)
		fs.addOrphan(in)
		f = in.open()
		f.linkable = linkable
		return nil
	})
	return f, err
}

// newFile makes a file that counts the name which dir is about to give it.
func (dir inode) newFile(spec Spec) (in inode, err error) {
	fs, mode := dir.fs, uint64(spec.Mode)&(ModeKind|modePermissions)
	switch {
	case entryTypes[mode>>12] == 0:
		return in, syscall.EINVAL
	case uint64(len(spec.Target)) >= fs.blockSize:
		return in, syscall.ENAMETOOLONG
	}
	in = fs.allocateInode(mode&ModeKind == ModeDir)
	if inMode.get(dir.raw)&modeSetGID != 0 {
		if in.setID(inGID, inGIDHigh, dir.id(inGID, inGIDHigh)); mode&ModeKind == ModeDir {
			mode |= modeSetGID
		}
	}
	in.start(mode)
	in.setLinks(1)
	switch in.kind() {
	case ModeDir:
		in.startDir(dir)
		err = dir.addSubdir()
	case ModeSymlink:
		err = in.setTarget(spec.Target)
	case ModeCharDevice, ModeBlockDevice:
		in.setDevice(spec.Major, spec.Minor)
	}
	return in, err
}

func (in inode) setTarget(target string) error {
	in.setSize(uint64(len(target)))
	if len(target) < mapSize {
		copy(in.mapBytes(), target)
		return nil
	}
	in.startTree()
	e, err := in.fill(extent{run: run{length: 1}}, false)
	if err == nil {
		copy(in.fs.fresh(e.start, plainBlock, in.seed()).data, target)
	}
	return err
}

// addSubdir counts a subdirectory's "..". A count of 1 means too many to count.
func (dir inode) addSubdir() error {
	switch n := dir.links(); {
	case n == 1:
	case n < maxLinks:
		dir.setLinks(n + 1)
	case dir.indexed() && dir.fs.roCompat&dirLinks != 0:
		dir.setLinks(1)
	default:
		return syscall.EMLINK
	}
	return nil
}

func (dir inode) dropSubdir() {
	if n := dir.links(); n > 2 {
		dir.setLinks(n - 1)
	}
}

// mayUnname returns why a file cannot lose its name in dir, if it cannot.
func (dir inode) mayUnname(in inode) error {
	if dir.has(flagImmutable|flagAppendOnly) || in.has(flagImmutable|flagAppendOnly) {
		return syscall.EPERM
	}
	return nil
}

// mayRemove is mayUnname for a file that gets no other name.
func (dir inode) mayRemove(in inode, asDir bool) error {
	switch err, isDir := dir.mayUnname(in), in.kind() == ModeDir; {
	case err != nil:
		return err
	case asDir && !isDir:
		return syscall.ENOTDIR
	case isDir && !asDir:
		return syscall.EISDIR
	case isDir && !in.isEmpty():
		return syscall.ENOTEMPTY
	case in.hasIndirectBlocks():
		return syscall.EOPNOTSUPP
	}
	return nil
}

// unlink counts a name that a file has lost in dir. If that was the last, and the
// file is not open, it deletes the file and returns its reference. It may take
// steps.
func (dir inode) unlink(in inode) (deleted Ref) {
	fs := dir.fs
	in.touchStatus()
	if in.kind() == ModeDir {
		dir.dropSubdir()
		in.setLinks(0)
	} else {
		in.setLinks(in.links() - 1)
	}
	if in.links() == 0 {
		if fs.addOrphan(in); fs.open[in.number] == nil {
			deleted = in.ref()
			fs.deleteOrphan(in.number)
		}
	}
	return deleted
}

// Remove removes a name. If that deletes a file, it returns its reference.
func (fs *FS) Remove(parent Ref, name string, isDir bool) (deleted Ref, err error) {
	err = fs.update(func() error {
		dir, err := fs.resolveDir(parent)
		if err != nil {
			return err
		}
		in, at, found := dir.child(name)
		if !found {
			return syscall.ENOENT
		}
		if err := dir.mayRemove(in, isDir); err != nil {
			return err
		}
		fs.removeEntry(at)
		dir.touchContents()
		deleted = dir.unlink(in)
		return nil
	})
	return deleted, err
}

// A RenameMode says what a rename does if the new name is taken.
type RenameMode int

const (
	Replace RenameMode = iota
	NoReplace
	Exchange
)

// Rename moves a name. If that deletes a file, it returns its reference.
func (fs *FS) Rename(oldParent Ref, oldName string, newParent Ref, newName string, mode RenameMode) (deleted Ref, err error) {
	err = fs.update(func() error {
		from, err := fs.resolveDir(oldParent)
		if err != nil {
			return err
		}
		to, err := fs.resolveDir(newParent)
		if err != nil {
			return err
		}
		if err := checkName(newName); err != nil {
			return err
		}
		deleted, err = rename(from, oldName, to, newName, mode)
		return err
	})
	return deleted, err
}

func rename(from inode, oldName string, to inode, newName string, mode RenameMode) (deleted Ref, err error) {
	fs := from.fs
	source, sourceAt, found := from.child(oldName)
	target, targetAt, taken := to.child(newName)
	switch {
	case !found || mode == Exchange && !taken:
		return deleted, syscall.ENOENT
	case mode == NoReplace && taken:
		return deleted, syscall.EEXIST
	case source.kind() == ModeDir && to.isUnder(source):
		return deleted, syscall.EINVAL
	case taken && target.kind() == ModeDir && from.isUnder(target):
		if mode == Exchange {
			return deleted, syscall.EINVAL
		}
		return deleted, syscall.ENOTEMPTY
	case taken && target.number == source.number:
		return deleted, nil
	case from.mayUnname(source) != nil || to.has(flagImmutable) || taken && to.mayUnname(target) != nil:
		return deleted, syscall.EPERM
	}
	from.touchContents()
	to.touchContents()
	switch {
	case mode == Exchange:
		fs.repoint(sourceAt, target)
		fs.repoint(targetAt, source)
		if err := target.move(to, from); err != nil {
			return deleted, err
		}
	case taken:
		if err := to.mayRemove(target, source.kind() == ModeDir); err != nil {
			return deleted, err
		}
		fs.repoint(targetAt, source)
		fs.removeEntry(sourceAt)
	default:
		fs.removeEntry(sourceAt)
		to.add(newName, source)
	}
	if err := source.move(from, to); err != nil || !taken || mode == Exchange {
		return deleted, err
	}
	return to.unlink(target), nil
}

// move records in a file that its name has gone from one directory to another.
func (in inode) move(from, to inode) error {
	in.touchStatus()
	if in.kind() != ModeDir || from.number == to.number {
		return nil
	}
	in.fs.repoint(in.dotDot(), to)
	from.dropSubdir()
	return to.addSubdir()
}

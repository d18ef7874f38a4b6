package goroot

import (
	"regexp"
	"strings"
)

// The linker drops functions that nobody calls, but still runs the init of each
// package that is imported. So the vendored copies go without some code that no
// image uses. go.mod pins the versions that these rules were written for.

// isUnused reports whether a dependency's file, named below its import path,
// is left out.
func isUnused(file string) bool {
	switch file {
	case "github.com/u-root/u-root/pkg/cpio/fs_unix.go", "github.com/u-root/uio/uio/archivereader.go":
		return true // They import regexp, math/big, os/user and lz4.
	}
	// gVisor's code for checkpoints registers itself at boot, and so keeps every
	// type's methods in the image.
	return strings.HasSuffix(file, "_state_autogen.go")
}

// recordAsLs matches cpio's Record.String, and the import that only it needs.
var recordAsLs = regexp.MustCompile(`(?ms)^\t"[^"\n]*/pkg/ls"$|^func \(r Record\) String\(.*?^}$`)

// prune returns a dependency's file without what is unused in it.
func prune(file string, data []byte) []byte {
	if file == "github.com/u-root/u-root/pkg/cpio/cpio.go" {
		return recordAsLs.ReplaceAll(data, nil)
	}
	return data
}

package goroot

import (
	"path"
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
	if dir, name := path.Split(file); dir == "github.com/u-root/u-root/pkg/acpi/" {
		return name != "acpi.go" && name != "raw.go" // The rest ask Linux for the tables.
	}
	// gVisor's code for checkpoints registers itself at boot, and so keeps every
	// type's methods in the image.
	return strings.HasSuffix(file, "_state_autogen.go")
}

// unusedParts match declarations, and the import that only they need.
var unusedParts = map[string]string{
	"github.com/u-root/u-root/pkg/cpio/cpio.go": `^\t"[^"\n]*/pkg/ls"$|^func \(r Record\) String\(.*?^}$`,
	"github.com/u-root/u-root/pkg/acpi/acpi.go": `^func (Method|ReadTables)\(.*?^}$`,
	"github.com/u-root/u-root/pkg/acpi/raw.go":  `^\t"[^"\n]*/pkg/memio"$|^func ReadRawTable\(.*?^}$`,
	"gvisor.dev/gvisor/pkg/log/log.go":          `^\t"regexp"$|^var stackRegexp .*?$|^func LocalStack\(.*?^}$`,
}

// prune returns a dependency's file without what is unused in it.
func prune(file string, data []byte) []byte {
	if parts, ok := unusedParts[file]; ok {
		return regexp.MustCompile("(?ms)"+parts).ReplaceAll(data, nil)
	}
	return data
}

package patch

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"go/scanner"
	"go/token"
	"io/fs"
	"path"
	"slices"
	"strings"
)

// digest extends the digest of a declaration with one more piece of its source,
// in Go or in assembly. Layout and comments, other than pragmas, do not count.
func digest(previous, source string) string {
	hash := sha256.New()
	fmt.Fprintln(hash, previous)
	var s scanner.Scanner
	s.Init(token.NewFileSet().AddFile("", -1, len(source)), []byte(source), nil, scanner.ScanComments)
	for {
		_, kind, text := s.Scan()
		switch {
		case kind == token.EOF:
			return fmt.Sprintf("%x", hash.Sum(nil)[:8])
		case kind == token.SEMICOLON, kind == token.COMMENT && !strings.HasPrefix(text, "//go:"):
		case text != "":
			fmt.Fprintln(hash, text)
		default:
			fmt.Fprintln(hash, kind)
		}
	}
}

// SumFile returns the file that records the folder's digests. Each line has a
// name, an architecture and a digest. Go has one file for each release.
func (f Folder) SumFile(release string) string {
	if f == Go {
		return path.Join(f.Dir, release+".sum")
	}
	return path.Join(f.Dir, "stock.sum")
}

func (f Folder) recorded(module fs.FS, t Target) (map[string]string, error) {
	data, err := fs.ReadFile(module, f.SumFile(t.Release))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	digests := map[string]string{}
	for line := range strings.Lines(string(data)) {
		if fields := strings.Fields(line); len(fields) == 3 && fields[1] == t.Arch {
			digests[fields[0]] = fields[2]
		}
	}
	return digests, nil
}

// Changed returns the declarations whose digests differ from the recorded ones.
func (f Folder) Changed(module fs.FS, t Target, r *Result) (names []string, err error) {
	recorded, err := f.recorded(module, t)
	for _, d := range r.Directives {
		for _, name := range d.Stock() {
			if key := path.Dir(d.File) + "." + name; recorded[key] != "" && recorded[key] != r.Digests[key] {
				names = append(names, key)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names), err
}

// Package tree tests the layout of the repository: which way imports point, what
// each package says of itself, and that the manual agrees with the source.
package tree

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/internal/source"
	"github.com/yolk-go/yolk/tests/harness"
)

// A pkg is a directory of Go files, with all build tags and without its tests.
type pkg struct {
	name, doc string
	imports   []string // of the module's own packages, by directory
}

// eachFile reads the files that have the extension, by their names in the checkout.
func eachFile(t *testing.T, extension string, visit func(name, text string)) {
	t.Helper()
	err := fs.WalkDir(os.DirFS(harness.Root()), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case name == ".git" && entry.IsDir(), name == "bin", name == "dist", entry.Name() == "testdata":
			return fs.SkipDir
		case path.Ext(name) != extension || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		data, err := os.ReadFile(filepath.Join(harness.Root(), name))
		visit(name, string(data))
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

// packages returns the module's packages by directory.
func packages(t *testing.T) map[string]pkg {
	t.Helper()
	all := map[string]pkg{}
	eachFile(t, ".go", func(name, text string) {
		if below(name, "patches") {
			return
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, text, parser.ImportsOnly|parser.ParseComments)
		if err != nil {
			t.Fatal(err)
		}
		p := all[path.Dir(name)]
		p.name, p.doc = file.Name.Name, p.doc+file.Doc.Text()
		for _, spec := range file.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value)
			if dir, ours := strings.CutPrefix(imported, source.Module+"/"); ours {
				p.imports = append(p.imports, dir)
			}
		}
		all[path.Dir(name)] = p
	})
	return all
}

// below reports whether name is dir or is inside it.
func below(name, dir string) bool { return strings.HasPrefix(name+"/", dir+"/") }

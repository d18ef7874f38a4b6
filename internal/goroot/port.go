package goroot

import (
	"bytes"
	"fmt"
	"go/ast"
	"go/build"
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// edits are what an overlay's files ask of one stock package. The directives are
// described in patches/_go/runtime/yolk_os.go.
type edits struct {
	replaces  map[string]bool   // by name, or Type.method; true once it is found
	extends   map[string]string // from the stock struct to ours; deleted once done
	drops     []string
	linknames []string // that our files declare, and the stock ones must not repeat
}

var (
	directive = regexp.MustCompile(`(?m)^//yolk:(replaces|extends|drops) (.*)$`)
	linkname  = regexp.MustCompile(`(?m)^//go:linkname\w* (\w+).*$`)
)

// overlay lays each directory under from over the package at the same path under
// onto, which is a directory of the tree.
func (r *Root) overlay(tree linkTree, from, onto string) error {
	return fs.WalkDir(os.DirFS(from), ".", func(below string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.IsDir() {
			return err
		}
		ours, err := r.sources(filepath.Join(from, below))
		if err != nil || len(ours) == 0 {
			return err
		}
		dir := path.Join(onto, below)
		if err := r.editPackage(tree, dir, readEdits(ours)); err != nil {
			return err
		}
		for name, data := range ours {
			if err := tree.write(path.Join(dir, name), data); err != nil {
				return err
			}
		}
		return tree.solidify(dir)
	})
}

// sources reads the files of a directory that an image compiles.
func (r *Root) sources(dir string) (map[string][]byte, error) {
	target := build.Default
	target.GOOS, target.GOARCH, target.CgoEnabled = "linux", r.Arch, false
	entries, err := os.ReadDir(dir)
	if err != nil && !os.IsNotExist(err) {
		return nil, err
	}
	files := map[string][]byte{}
	for _, entry := range entries {
		name := entry.Name()
		if match, _ := target.MatchFile(dir, name); match && !strings.HasSuffix(name, "_test.go") {
			if files[name], err = os.ReadFile(filepath.Join(dir, name)); err != nil {
				return nil, err
			}
		}
	}
	return files, nil
}

func readEdits(files map[string][]byte) edits {
	e := edits{replaces: map[string]bool{}, extends: map[string]string{}}
	for _, data := range files {
		for _, match := range linkname.FindAllSubmatch(data, -1) {
			e.linknames = append(e.linknames, string(match[1]))
		}
		for _, match := range directive.FindAllSubmatch(data, -1) {
			switch names := strings.Fields(string(match[2])); string(match[1]) {
			case "replaces":
				for _, name := range names {
					e.replaces[name] = false
				}
			case "extends":
				e.extends[names[0]] = names[len(names)-1]
			case "drops":
				e.drops = append(e.drops, names...)
			}
		}
	}
	return e
}

func (r *Root) editPackage(tree linkTree, dir string, e edits) error {
	stock, err := r.sources(tree.path(dir))
	if err != nil {
		return err
	}
	for name, data := range stock {
		edited, target := data, path.Join(dir, name)
		switch {
		case slices.Contains(e.drops, name):
			err = tree.remove(target)
		case strings.HasSuffix(name, ".go"):
			edited, err = e.editGo(name, data)
		case strings.HasSuffix(name, ".s"):
			edited = e.editAssembly(data)
		}
		if err == nil && !bytes.Equal(edited, data) {
			err = tree.write(target, edited)
		}
		if err != nil {
			return err
		}
	}

	missing := slices.Collect(maps.Keys(e.extends))
	for name, found := range e.replaces {
		if !found {
			missing = append(missing, name)
		}
	}
	if slices.Sort(missing); len(missing) > 0 {
		return r.unsupported(fmt.Errorf("package %s has no %s", strings.TrimPrefix(dir, "src/"), strings.Join(missing, ", ")))
	}
	return nil
}

func stockName(name string) string { return "stock" + strings.ToUpper(name[:1]) + name[1:] }

// editGo changes the text in place, so that every line keeps its number.
func (e edits) editGo(name string, data []byte) ([]byte, error) {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, name, data, parser.SkipObjectResolution)
	if err != nil {
		return nil, err
	}
	var edited []byte
	done := 0
	splice := func(from, to token.Pos, text string) {
		edited = append(append(edited, data[done:files.Position(from).Offset]...), text...)
		done = files.Position(to).Offset
	}
	rename := func(key string, name *ast.Ident) {
		if _, ok := e.replaces[key]; ok {
			e.replaces[key] = true
			splice(name.Pos(), name.End(), stockName(name.Name))
		}
	}
	ast.Inspect(file, func(node ast.Node) bool {
		switch node := node.(type) {
		case *ast.File, *ast.GenDecl:
			return true
		case *ast.FuncDecl:
			rename(receiver(node)+node.Name.Name, node.Name)
		case *ast.ValueSpec:
			rename(node.Names[0].Name, node.Names[0])
		case *ast.TypeSpec:
			if s, ok := node.Type.(*ast.StructType); ok && e.extends[node.Name.Name] != "" {
				splice(s.Fields.Closing, s.Fields.Closing, e.extends[node.Name.Name])
				delete(e.extends, node.Name.Name)
			}
		}
		return false
	})
	return linkname.ReplaceAllFunc(append(edited, data[done:]...), func(line []byte) []byte {
		if slices.Contains(e.linknames, string(linkname.FindSubmatch(line)[1])) {
			return []byte("//")
		}
		return line
	}), nil
}

// receiver returns "T." for a method of T or *T, and otherwise nothing.
func receiver(f *ast.FuncDecl) string {
	if f.Recv == nil {
		return ""
	}
	kind := f.Recv.List[0].Type
	if pointer, ok := kind.(*ast.StarExpr); ok {
		kind = pointer.X
	}
	return fmt.Sprint(kind, ".")
}

var assemblyFunction = regexp.MustCompile(`(?m)^(TEXT\s+\w*·)(\w+)`)

func (e edits) editAssembly(data []byte) []byte {
	return assemblyFunction.ReplaceAllFunc(data, func(line []byte) []byte {
		match := assemblyFunction.FindSubmatch(line)
		if _, ok := e.replaces[string(match[2])]; !ok {
			return line
		}
		return []byte(string(match[1]) + stockName(string(match[2])))
	})
}

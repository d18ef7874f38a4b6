package patch

import (
	"bytes"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strings"
)

// An editor carries out the directives of one package. Every line of a stock
// file keeps its number, so tracebacks agree with the user's own source.
type editor struct {
	result     *Result
	dir        string
	directives []Directive
	linknames  []string        // that our files declare, and the stock ones must not repeat
	found      map[string]bool // by verb and name
}

var linkname = regexp.MustCompile(`(?m)^//go:linkname\w* (\w+).*$`)

func newEditor(r *Result, dir string, ours map[string][]byte) (*editor, error) {
	e := &editor{result: r, dir: dir, found: map[string]bool{}}
	for _, name := range sortedKeys(ours) {
		directives, err := parseDirectives(path.Join(dir, name), ours[name])
		if err != nil {
			return nil, err
		}
		for _, d := range directives {
			extendsToo := func(o Directive) bool { return o.Verb == "extends" && o.Names[0] == d.Names[0] }
			if i := slices.IndexFunc(e.directives, extendsToo); i >= 0 && d.Verb == "extends" {
				return nil, fmt.Errorf("%s: %s is extended already, by %s", d.File, d.Names[0], e.directives[i].Names[1])
			}
			e.directives = append(e.directives, d)
		}
		for _, match := range linkname.FindAllSubmatch(ours[name], -1) {
			e.linknames = append(e.linknames, string(match[1]))
		}
	}
	r.Directives = append(r.Directives, e.directives...)
	return e, nil
}

// match returns the directive with this verb that names name, and notes that
// its target exists.
func (e *editor) match(verb, name string) *Directive {
	for i := range e.directives {
		if d := &e.directives[i]; d.Verb == verb && slices.Contains(d.Stock(), name) {
			e.found[verb+" "+name] = true
			return d
		}
	}
	return nil
}

// unmatched returns a directive and a name that has no target. Something that
// a patch only relies on, and that was once recorded, is a change like any other.
func (e *editor) unmatched(recorded map[string]string) (*Directive, string) {
	for _, d := range e.directives {
		for _, name := range d.Stock() {
			if !e.found[d.Verb+" "+name] && (d.Verb != "relies" || recorded[e.dir+"."+name] == "") {
				return &d, name
			}
		}
	}
	return nil, ""
}

// record adds a piece of source to the digest of name, if a directive names it.
func (e *editor) record(name, source string) {
	if slices.ContainsFunc(e.directives, func(d Directive) bool { return slices.Contains(d.Stock(), name) }) {
		e.match("relies", name)
		key := e.dir + "." + name
		e.result.Digests[key] = digest(e.result.Digests[key], source)
	}
}

func (e *editor) editPackage(stock fs.FS, t Target) error {
	if err := e.dropFiles(stock); err != nil {
		return err
	}
	files, err := t.sources(stock, e.dir)
	if err != nil {
		return err
	}
	for _, name := range sortedKeys(files) {
		data, target := files[name], path.Join(e.dir, name)
		e.record(name, string(data))
		if _, dropped := e.result.Files[target]; dropped {
			continue
		}
		var edited []byte
		if strings.HasSuffix(name, ".s") {
			edited = e.editAssembly(data)
		} else if edited, err = e.editGo(target, data); err != nil {
			return err
		}
		if !bytes.Equal(edited, data) {
			e.result.Files[target] = edited
		}
	}
	return nil
}

// dropFiles leaves out files by name, or by a pattern. One that begins with
// "**/" also applies in the directories below.
func (e *editor) dropFiles(stock fs.FS) error {
	for _, d := range e.directives {
		if d.Verb != "drops" {
			continue
		}
		for _, name := range d.Names {
			pattern, recursive := strings.CutPrefix(name, "**/")
			err := fs.WalkDir(stock, e.dir, func(file string, entry fs.DirEntry, err error) error {
				if err != nil || entry.IsDir() && file != e.dir && !recursive {
					return fs.SkipDir
				}
				matches, err := path.Match(pattern, entry.Name())
				if matches && !entry.IsDir() {
					e.match("drops", name)
					e.result.Files[file] = nil
				}
				return err
			})
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func stockName(name string) string { return "stock" + strings.ToUpper(name[:1]) + name[1:] }

func (e *editor) editGo(name string, data []byte) ([]byte, error) {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, name, data, parser.SkipObjectResolution|parser.ParseComments)
	if err != nil {
		return nil, err
	}
	offset := files.File(file.Pos()).Offset
	var edited []byte
	done := 0
	splice := func(from, to token.Pos, text string) {
		edited = append(append(edited, data[done:offset(from)]...), text...)
		done = offset(to)
	}
	for _, d := range declarations(file) {
		source := data[offset(d.from):offset(d.to)]
		e.record(d.name, string(source))
		switch {
		case !d.bodiless && e.match("cuts", d.name) != nil:
			splice(d.from, d.to, strings.Repeat("\n", bytes.Count(source, []byte("\n"))))
		case d.ident != nil && e.match("replaces", d.name) != nil:
			splice(d.ident.Pos(), d.ident.End(), stockName(d.ident.Name))
		case d.fields != nil:
			if extends := e.match("extends", d.name); extends != nil {
				splice(d.fields.Closing, d.fields.Closing, extends.Names[1])
			}
		}
	}
	return e.editPragmas(append(edited, data[done:]...)), nil
}

var pragma = regexp.MustCompile(`(?m)^//go:.*$`)

func (e *editor) editPragmas(data []byte) []byte {
	return pragma.ReplaceAllFunc(data, func(line []byte) []byte {
		repeated := linkname.FindSubmatch(line)
		if repeated != nil && slices.Contains(e.linknames, string(repeated[1])) || e.match("cuts", string(line)) != nil {
			return []byte("//")
		}
		return line
	})
}

// A declaration is something at the top of a file that a directive can name.
type declaration struct {
	name     string // f, T.m, or the quoted path of an import
	from, to token.Pos
	ident    *ast.Ident     // nil for an import
	fields   *ast.FieldList // of a struct
	bodiless bool           // its assembly is never cut, so neither is it
}

func declarations(file *ast.File) (list []declaration) {
	for _, decl := range file.Decls {
		switch decl := decl.(type) {
		case *ast.FuncDecl:
			from := decl.Pos()
			if decl.Doc != nil {
				from = decl.Doc.Pos() // with its pragmas
			}
			list = append(list, declaration{name: receiver(decl) + decl.Name.Name, from: from, to: decl.End(), ident: decl.Name, bodiless: decl.Body == nil})
		case *ast.GenDecl:
			for _, spec := range decl.Specs {
				var whole ast.Node = decl
				if decl.Lparen.IsValid() {
					whole = spec
				}
				list = append(list, declaredBy(spec, whole.Pos(), whole.End())...)
			}
		}
	}
	return list
}

func declaredBy(spec ast.Spec, from, to token.Pos) (list []declaration) {
	switch spec := spec.(type) {
	case *ast.ImportSpec:
		list = append(list, declaration{name: spec.Path.Value, from: from, to: to})
	case *ast.ValueSpec:
		for _, name := range spec.Names {
			list = append(list, declaration{name: name.Name, from: from, to: to, ident: name})
		}
	case *ast.TypeSpec:
		list = append(list, declaration{name: spec.Name.Name, from: from, to: to, ident: spec.Name})
		if s, ok := spec.Type.(*ast.StructType); ok {
			list[0].fields = s.Fields
		}
	}
	return list
}

// receiver returns "T." for a method of T, *T or *T[P], and otherwise nothing.
func receiver(f *ast.FuncDecl) string {
	if f.Recv == nil {
		return ""
	}
	kind, _, _ := strings.Cut(types.ExprString(f.Recv.List[0].Type), "[")
	return strings.TrimPrefix(kind, "*") + "."
}

// Package patch works out what the folders of patches/ change in Go and in the
// kernel's dependencies.
//
// A patch is ordinary Go source that joins the package of the same path, and
// says in directives what it displaces there. A diff would carry lines of the
// stock source, and would stop applying whenever a neighbouring line changed. A
// directive goes by name, so it applies to any release; the digests of what it
// names then show whether that release still does what the patch expects.
// docs/porting.md describes the directives.
package patch

import (
	"bytes"
	"fmt"
	"go/build"
	"go/version"
	"io"
	"io/fs"
	"maps"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A Folder is one of the folders of patches/.
type Folder struct {
	Dir    string // from the root of Yolk's module
	Module string // what it patches
}

// Go patches the standard library.
var Go = Folder{"patches/_go", "std"}

// Netstack patches gVisor.
var Netstack = Folder{"patches/_gvisor", "gvisor.dev/gvisor"}

// Dependencies are the folders that patch modules.
var Dependencies = []Folder{
	Netstack,
	{"patches/_u-root", "github.com/u-root/u-root"},
	{"patches/_uio", "github.com/u-root/uio"},
	{"patches/_yaml", "go.yaml.in/yaml/v3"},
}

// A Target is what images are built with.
type Target struct {
	Arch    string
	Release string // of Go, such as go1.26
}

// A Directive is one //yolk: line of a patch.
type Directive struct {
	Verb  string
	Names []string
	Why   string
	File  string // below the folder
}

// A Result is what a folder's patches make of the stock source.
type Result struct {
	// Files has the new content of each file that differs, by its name below
	// the stock root. A file that is left out is nil.
	Files map[string][]byte
	// Digests has the digest of each stock declaration and file that a
	// directive names, by "package.name".
	Digests    map[string]string
	Directives []Directive
}

// Apply lays the folder, which is in module, over stock. It changes neither.
func (f Folder) Apply(module, stock fs.FS, t Target) (*Result, error) {
	patches, err := fs.Sub(module, f.Dir)
	if err != nil {
		return nil, err
	}
	recorded, err := f.recorded(module, t)
	if err != nil {
		return nil, err
	}
	r := &Result{Files: map[string][]byte{}, Digests: map[string]string{}}
	err = fs.WalkDir(patches, ".", func(dir string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.IsDir() {
			return err
		}
		ours, err := t.sources(patches, dir)
		if err != nil || len(ours) == 0 {
			return err
		}
		e, err := newEditor(r, dir, ours)
		if err != nil {
			return fmt.Errorf("%s/%w", f.Dir, err)
		}
		if err := e.editPackage(stock, t); err != nil {
			return err
		}
		if d, name := e.unmatched(recorded); d != nil {
			return fmt.Errorf("%s/%s: yolk:%s %s matches nothing in package %s", f.Dir, d.File, d.Verb, name, dir)
		}
		for name, data := range ours {
			r.Files[path.Join(dir, name)] = data
		}
		return nil
	})
	return r, err
}

var directiveLine = regexp.MustCompile(`(?m)^//yolk:(\w+)(.*)$`)

// parseDirectives reads lines of the form "//yolk:VERB NAME...: why".
func parseDirectives(file string, data []byte) (list []Directive, err error) {
	for _, match := range directiveLine.FindAllSubmatch(data, -1) {
		names, why, _ := strings.Cut(string(match[2]), ": ")
		d := Directive{string(match[1]), strings.Fields(names), strings.TrimSpace(why), file}
		switch {
		case d.Verb == "interrupt": // package irqcheck's
			continue
		case !slices.Contains([]string{"replaces", "extends", "relies", "cuts", "drops"}, d.Verb):
			return nil, fmt.Errorf("%s: unknown directive yolk:%s", file, d.Verb)
		case len(d.Names) == 0:
			return nil, fmt.Errorf("%s: yolk:%s names nothing", file, d.Verb)
		case d.Verb == "extends" && len(d.Names) != 2:
			return nil, fmt.Errorf("%s: yolk:extends takes a stock struct and one of ours", file)
		case d.Why == "":
			return nil, fmt.Errorf("%s: yolk:%s %s gives no reason after a colon", file, d.Verb, d.Names[0])
		}
		list = append(list, d)
	}
	return list, nil
}

// Stock returns those of the directive's names that are in the stock package.
func (d *Directive) Stock() []string {
	if d.Verb == "extends" {
		return d.Names[:1]
	}
	return d.Names
}

var experimentTag = regexp.MustCompile(`goexperiment\.\w+`)

// sources reads the files of a directory that some image may compile: one tree
// serves builds with and without -race, and with any GOEXPERIMENT.
func (t Target) sources(root fs.FS, dir string) (map[string][]byte, error) {
	entries, _ := fs.ReadDir(root, dir) // a patch may add a package
	files := map[string][]byte{}
	for _, entry := range entries {
		name := entry.Name()
		if ext := path.Ext(name); ext != ".go" && ext != ".s" || strings.HasSuffix(name, "_test.go") {
			continue
		}
		data, err := fs.ReadFile(root, path.Join(dir, name))
		if err != nil {
			return nil, err
		}
		experiments := experimentTag.FindAllString(string(data[:min(len(data), 4096)]), -1)
		if t.compiles(name, data) || t.compiles(name, data, "race") || t.compiles(name, data, experiments...) {
			files[name] = data
		}
	}
	return files, nil
}

func (t Target) compiles(name string, data []byte, tags ...string) bool {
	context := build.Context{GOOS: "linux", GOARCH: t.Arch, Compiler: "gc", BuildTags: tags}
	for minor := 1; version.Compare("go1."+strconv.Itoa(minor), t.Release) <= 0; minor++ {
		context.ReleaseTags = append(context.ReleaseTags, "go1."+strconv.Itoa(minor))
	}
	context.OpenFile = func(string) (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(data)), nil }
	match, _ := context.MatchFile(".", name)
	return match
}

func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }

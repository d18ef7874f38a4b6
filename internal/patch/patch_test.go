package patch

import (
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

var target = Target{"amd64", "go1.26"}

func tree(files map[string]string) fstest.MapFS {
	t := fstest.MapFS{}
	for name, text := range files {
		t[name] = &fstest.MapFile{Data: []byte(text)}
	}
	return t
}

const stockGo = `package p

import (
	"fmt"
	"os"
)

type box struct {
	n int
}

type list[T any] struct{}

var low, high = 1, 2

//go:linkname open
func open() {}

func fast()

// String is long.
//
//go:inline
func (b *box) String() string {
	return fmt.Sprint(b.n)
}

func (l *list[T]) push() { os.Exit(1) }
`

const stockAssembly = "TEXT p·fast<ABIInternal>(SB), $0\n\tRET\n\nTEXT ·faster(SB), $0\n\tNOP\n"

const localAssembly = "TEXT ·outer(SB), $0\n\tfind_g\n\tJMP inner<>(SB)\n\nTEXT inner<>(SB), $0\n\tRET\n"

func stockTree() fstest.MapFS {
	return tree(map[string]string{
		"p/p.go":         stockGo,
		"p/p_amd64.s":    stockAssembly,
		"p/p_arm64.s":    stockAssembly,
		"p/local.s":      localAssembly,
		"p/p_windows.go": "package p\n\nfunc window() {}\n",
		"p/race.go":      "//go:build race\n\npackage p\n\nfunc racy() {}\n",
		"p/trial.go":     "//go:build goexperiment.trial\n\npackage p\n\nfunc trial() {}\n",
		"p/next.go":      "//go:build go1.27\n\npackage p\n\nfunc next() {}\n",
		"p/a_gen.go":     "package p\n",
		"p/q/b_gen.go":   "package q\n",
	})
}

// patchOf gives a reason to each directive that has no colon.
func patchOf(lines string) fstest.MapFS {
	return tree(map[string]string{Go.Dir + "/p/yolk.go": patchSource(lines)})
}

func patchSource(lines string) string {
	source := "package p\n\n"
	for line := range strings.SplitSeq(lines, "\n") {
		if strings.HasPrefix(line, "//yolk:") && !strings.Contains(line, ": ") {
			line += ": why"
		}
		source += line + "\n"
	}
	return source
}

func TestEdits(t *testing.T) {
	const left = "(left out)"
	edit := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(stockGo) }
	for lines, want := range map[string]map[string]string{
		"//yolk:replaces open high: why":  {"p/p.go": edit("func open", "func stockOpen", "high", "stockHigh")},
		"//yolk:replaces list.push":       {"p/p.go": edit("push", "stockPush")},
		"//yolk:extends box more":         {"p/p.go": edit("n int\n}", "n int\nmore}")},
		"//go:linkname open q.open":       {"p/p.go": edit("//go:linkname open", "//")},
		"//yolk:cuts //go:inline":         {"p/p.go": edit("//go:inline", "//")},
		"//yolk:relies open p.go faster":  {},
		"//yolk:interrupt":                {},
		"//yolk:drops p_arm64.s *_gen.go": {"p/p_arm64.s": left, "p/a_gen.go": left},
		"//yolk:drops **/*_gen.go":        {"p/a_gen.go": left, "p/q/b_gen.go": left},
		"//yolk:replaces fast": {
			"p/p.go":      edit("fast", "stockFast"),
			"p/p_amd64.s": strings.Replace(stockAssembly, "fast", "stockFast", 1),
		},
		"//yolk:replaces inner<>\n//yolk:cuts find_g": {
			"p/local.s": "TEXT ·outer(SB), $0\n\n\tJMP ·localInner(SB)\n\nTEXT ·stockLocalInner(SB), $0\n\tRET\n",
		},
		"//yolk:replaces racy trial": {
			"p/race.go":  "//go:build race\n\npackage p\n\nfunc stockRacy() {}\n",
			"p/trial.go": "//go:build goexperiment.trial\n\npackage p\n\nfunc stockTrial() {}\n",
		},
		`//yolk:cuts box.String "fmt"`: {"p/p.go": edit(`"fmt"`, "",
			"// String is long.\n//\n//go:inline\nfunc (b *box) String() string {\n\treturn fmt.Sprint(b.n)\n}", "\n\n\n\n\n")},
	} {
		r, err := Go.Apply(patchOf(lines), stockTree(), target)
		if err != nil {
			t.Errorf("%s: %v", lines, err)
			continue
		}
		want["p/yolk.go"] = patchSource(lines)
		if got := sortedKeys(r.Files); !slices.Equal(got, sortedKeys(want)) {
			t.Errorf("%s changes %q", lines, got)
		}
		for name, data := range r.Files {
			if got := string(data); got != want[name] && (data != nil || want[name] != left) {
				t.Errorf("%s makes %s:\n%s\nwant:\n%s", lines, name, got, want[name])
			}
		}
	}
}

func TestBadDirectives(t *testing.T) {
	for line, want := range map[string]string{
		"//yolk:replaces open shut: why": "patches/_go/p/yolk.go: yolk:replaces shut matches nothing in package p",
		"//yolk:replaces String":         "String matches nothing",
		"//yolk:replaces window":         "window matches nothing",
		"//yolk:replaces next":           "next matches nothing",
		"//yolk:extends open more":       "open matches nothing",
		"//yolk:relies gone":             "gone matches nothing",
		`//yolk:cuts "io"`:               `"io" matches nothing`,
		"//yolk:cuts fast":               "fast matches nothing",
		"//yolk:cuts //go:outline":       "//go:outline matches nothing",
		"//yolk:drops b_gen.go":          "b_gen.go matches nothing",
		"//yolk:drops **/*_auto.go":      "**/*_auto.go matches nothing",
		"//yolk:replace open":            "patches/_go/p/yolk.go: unknown directive yolk:replace",
		"//yolk:replaces open: ":         "open gives no reason",
		"//yolk:drops":                   "names nothing",
		"//yolk:extends box":             "a stock struct and one of ours",

		"//yolk:extends box more\n//yolk:extends box most": "box is extended already, by more",
	} {
		if _, err := Go.Apply(patchOf(line), stockTree(), target); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v; want %q", line, err, want)
		}
	}
}

func TestChangesAreNoticed(t *testing.T) {
	module := patchOf("//yolk:replaces open fast\n//yolk:extends box more\n//yolk:relies box.String\n//yolk:drops a_gen.go")
	r, err := Go.Apply(module, stockTree(), target)
	if err != nil {
		t.Fatal(err)
	}
	var sums []byte
	for name, digest := range r.Digests {
		sums = append(sums, name+" amd64 "+digest+"\n"+name+" arm64 other\n"...)
	}
	module[Go.SumFile("go1.26")] = &fstest.MapFile{Data: sums}

	for _, c := range []struct{ file, old, new, want string }{
		{"p/p.go", "is long", "is short", ""},
		{"p/p.go", "open() {}", "open() {\n\t// nothing\n}", ""},
		{"p/p.go", "Exit(1)", "Exit(2)", ""},
		{"p/p_amd64.s", "NOP", "RET", ""},
		{"p/p_arm64.s", "RET", "NOP", ""},
		{"p/p.go", "open() {}", "open() { println() }", "p.open"},
		{"p/p.go", "func open", "//go:nosplit\nfunc open", "p.open"},
		{"p/p.go", "n int", "n int8", "p.box"},
		{"p/p.go", "b.n)", "-b.n)", "p.box.String"},
		{"p/p.go", ") String(", ") Text(", "p.box.String"},
		{"p/p_amd64.s", "RET", "NOP", "p.fast"},
		{"p/a_gen.go", "p\n", "p\n\nvar v int\n", "p.a_gen.go"},
	} {
		stock := stockTree()
		stock[c.file].Data = []byte(strings.Replace(string(stock[c.file].Data), c.old, c.new, 1))
		r, err := Go.Apply(module, stock, target)
		if err != nil {
			t.Fatal(err)
		}
		if changed, err := Go.Changed(module, target, r); strings.Join(changed, " ") != c.want || err != nil {
			t.Errorf("%q for %q changes %q, %v; want %q", c.new, c.old, changed, err, c.want)
		}
	}
}

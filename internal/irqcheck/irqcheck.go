// Package irqcheck finds code that interrupt context can reach but must not run:
// whatever allocates, blocks, needs a write barrier or overflows the core's stack.
//
// It reads the machine code of a linked image. An analysis of the source would
// have to guess what escapes, what is inlined and where the compiler puts write
// barriers and calls of the runtime.
//
// The walk starts from the roots: functions marked //yolk:interrupt, and the
// arguments of trap.Call, trap.Handle and their like. It follows calls, function
// values made on the way, and calls through a global variable, to every function
// that is stored there. Any other indirect call is an error, unless rules.go says
// where it goes.
package irqcheck

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

const directive = "//yolk:interrupt"

// A Violation is something forbidden, and a shortest way to it from a root.
type Violation struct {
	What string
	Path []string
}

func (v Violation) String() string { return v.What + ": " + strings.Join(v.Path, " → ") }

// A Report is the result of a check.
type Report struct {
	Violations []Violation
	// Stack has, for each root, the most bytes of stack that it can use.
	Stack map[string]int
	// Reached has the name of every function that was checked.
	Reached map[string]bool
}

// Check examines an ELF file whose source files locate finds. An
// interrupt's stack has stackSize bytes.
func Check(path string, stackSize int, locate func(file string) string) (*Report, error) {
	p, err := load(path)
	if err != nil {
		return nil, err
	}
	p.locate = locate
	r := &Report{Stack: map[string]int{}, Reached: map[string]bool{}}
	roots, err := p.roots(r)
	if err != nil {
		return nil, err
	}
	var sound []*function
	for _, root := range roots {
		before := len(r.Violations)
		p.walk(root, r)
		alone := newGauge(p, nil)
		if alone.depth(root, 0) > stackSize {
			r.Violations = append(r.Violations, Violation{"overflows the stack", alone.deepest(root, 0)})
		}
		if len(r.Violations) == before {
			sound = append(sound, root)
		}
	}
	// Roots also run beneath each other.
	nested := newGauge(p, sound)
	for _, root := range sound {
		if r.Stack[root.name] = nested.depth(root, nesting); r.Stack[root.name] > stackSize {
			r.Violations = append(r.Violations, Violation{"overflows the stack", nested.deepest(root, nesting)})
		}
	}
	return r, nil
}

// roots also reports any call of trap.Call whose argument it cannot name.
func (p *program) roots(r *Report) (roots []*function, err error) {
	for _, f := range p.functions {
		lines, err := p.source(f.entry)
		if err != nil {
			return nil, err
		}
		if len(lines) > 0 && marked(lines[:len(lines)-1]) {
			roots = append(roots, f)
		}
		if !kernel.MatchString(f.name) {
			continue
		}
		before := len(roots)
		for _, v := range f.values {
			if lines, err = p.source(v.pc); err != nil {
				return nil, err
			}
			if len(lines) > 0 && givesHandler.MatchString(lines[len(lines)-1]) {
				roots = append(roots, v.function)
			}
		}
		enters := func(f *function) bool { return entersKernel.MatchString(f.name) }
		if len(roots) == before && !enters(f) && slices.ContainsFunc(f.calls, enters) {
			r.Violations = append(r.Violations, Violation{"gives trap.Call an unknown function", []string{f.name}})
		}
	}
	slices.SortFunc(roots, func(a, b *function) int { return cmp.Compare(a.entry, b.entry) })
	return slices.Compact(roots), nil
}

// marked reports whether the lines end in a comment that has the directive.
func marked(lines []string) bool {
	for _, line := range slices.Backward(lines) {
		if line == directive || !strings.HasPrefix(line, "//") {
			return line == directive
		}
	}
	return false
}

// callees returns what a function can call, and whether there may be more.
func (p *program) callees(f *function) (callees []*function, open bool) {
	callees, open = slices.Clone(f.calls), f.unknown
	for _, v := range f.values {
		callees = append(callees, v.function)
	}
	for _, variable := range f.through {
		targets := p.hooks[variable]
		if initial := p.valueAt(p.word(variable)); initial != nil {
			targets = append(slices.Clip(targets), initial)
		}
		callees, open = append(callees, targets...), open || len(targets) == 0
	}
	if open {
		for _, rule := range indirectCalls {
			if rule.caller.MatchString(f.name) {
				callees, open = append(callees, p.named(rule.callee)...), false
			}
		}
	}
	return slices.DeleteFunc(callees, func(callee *function) bool {
		return fatal.MatchString(callee.name) || slices.ContainsFunc(neverMade, func(rule call) bool {
			return rule.caller.MatchString(f.name) && rule.callee.MatchString(callee.name)
		})
	}), open
}

// named returns the functions whose names match.
func (p *program) named(pattern *regexp.Regexp) []*function {
	if _, ok := p.matches[pattern]; !ok {
		p.matches[pattern] = slices.DeleteFunc(slices.Clone(p.functions), func(f *function) bool { return !pattern.MatchString(f.name) })
	}
	return p.matches[pattern]
}

// walk reports what is forbidden among all that a root can reach.
func (p *program) walk(root *function, r *Report) {
	caller := map[*function]*function{root: nil}
	for queue := []*function{root}; len(queue) > 0; queue = queue[1:] {
		f := queue[0]
		r.Reached[f.name] = true
		callees, open := p.callees(f)
		what := forbidden(f.name)
		if what == "" && open && !callsRoots.MatchString(f.name) {
			what = "calls an unknown function"
		}
		if what != "" {
			var path []string
			for ; f != nil; f = caller[f] {
				path = slices.Insert(path, 0, f.name)
			}
			r.Violations = append(r.Violations, Violation{what, path})
			continue
		}
		for _, callee := range callees {
			if _, seen := caller[callee]; !seen {
				caller[callee], queue = f, append(queue, callee)
			}
		}
	}
}

// nesting is how many calls of unknown roots may be on the stack at once.
const nesting = 3

// unbounded is the depth of a recursion.
const unbounded = 1 << 30

// A gauge measures the deepest chain of calls from a function.
type gauge struct {
	*program
	roots  []*function
	depths map[site]int
	next   map[site]site
}

// A site is a function, and how many more calls of unknown roots may follow.
type site struct {
	*function
	nesting int
}

func newGauge(p *program, roots []*function) *gauge {
	return &gauge{p, roots, map[site]int{}, map[site]site{}}
}

func (g *gauge) depth(f *function, nesting int) int {
	here := site{f, nesting}
	if depth, ok := g.depths[here]; ok || forbidden(f.name) != "" {
		return depth
	}
	g.depths[here] = unbounded // if it is met again before it is done
	below := 0
	try := func(callees []*function, nesting int) {
		for _, callee := range callees {
			if depth := g.depth(callee, nesting); depth > below {
				below, g.next[here] = depth, site{callee, nesting}
			}
		}
	}
	callees, open := g.callees(f)
	if try(callees, nesting); open && nesting > 0 {
		try(g.roots, nesting-1)
	}
	g.depths[here] = min(f.frame+below, unbounded)
	return g.depths[here]
}

// deepest returns the chain that depth found, up to any recursion.
func (g *gauge) deepest(f *function, nesting int) (path []string) {
	path = []string{f.name}
	seen := map[site]bool{}
	for s := (site{f, nesting}); !seen[s] && g.next[s].function != nil; s = g.next[s] {
		seen[s] = true
		path = append(path, fmt.Sprintf("%s (%d bytes)", g.next[s].name, g.next[s].frame))
	}
	return path
}

//go:build linux

package settings

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"sort"
	"strings"

	"go.yaml.in/yaml/v3"
)

// A document is a file of YAML that is being read. It keeps its first mistake, and
// goes on with empty values, so that its readers need not check after each step.
// Decoding into structs was rejected: the library's messages would quote values.
type document struct {
	name    string
	err     error
	ignored []string // the keys that nothing acts on
	visits  int      // aliases can make a short file very long
}

// parseYAML returns the top of a document, or nil if it is empty.
func (d *document) parseYAML(source string) *yaml.Node {
	lines := slices.Collect(strings.Lines(source))
	top, problem := parseLines(lines)
	if problem != "" {
		// The library names the line on which the enclosing block began, or none.
		line := 1 + sort.Search(len(lines), func(i int) bool {
			_, early := parseLines(lines[:i+1])
			return early == problem
		})
		d.fail(&yaml.Node{Line: line}, "this is not YAML: %s", problem)
	}
	return top
}

func parseLines(lines []string) (top *yaml.Node, problem string) {
	var whole, second yaml.Node
	decoder := yaml.NewDecoder(strings.NewReader(strings.Join(lines, "")))
	err := decoder.Decode(&whole)
	if err == nil {
		err = decoder.Decode(&second)
	}
	switch {
	case err == nil:
		return nil, "a second document begins"
	case err != io.EOF && strings.Contains(err.Error(), "anchor '"):
		return nil, "a value begins with * or &, and needs quotes"
	case err != io.EOF:
		parts := strings.SplitN(err.Error(), ": ", 3)
		return nil, parts[len(parts)-1]
	case len(whole.Content) == 0:
		return nil, ""
	}
	return whole.Content[0], ""
}

func (d *document) fail(at *yaml.Node, format string, args ...any) {
	if d.err == nil {
		d.err = fmt.Errorf("%s, line %d: %w", d.name, at.Line, fmt.Errorf(format, args...))
	}
}

func (d *document) check(at *yaml.Node, err error) {
	if err != nil {
		d.fail(at, "%w", err)
	}
}

func (d *document) ignore(key string) {
	if !isHostname(key) { // it may be a value that has lost its way
		key = "a key that is not a word"
	}
	if !slices.Contains(d.ignored, key) {
		d.ignored = append(d.ignored, key)
	}
}

// resolve follows an alias, and returns nil for a value that is missing.
func (d *document) resolve(n *yaml.Node) *yaml.Node {
	if n != nil && n.Kind == yaml.AliasNode {
		n = n.Alias
	}
	if d.visits++; d.visits > maxFile && n != nil {
		d.fail(n, "aliases make the file too long")
	}
	if n == nil || d.err != nil || n.Kind == yaml.ScalarNode && n.Tag == "!!null" {
		return nil
	}
	return n
}

// pairs returns the keys and values of a mapping.
func (d *document) pairs(n *yaml.Node, what string) iter.Seq2[string, *yaml.Node] {
	return func(yield func(string, *yaml.Node) bool) {
		if n = d.resolve(n); n == nil {
			return
		} else if n.Kind != yaml.MappingNode {
			d.fail(n, "%s wants keys and values, as in KEY: VALUE", what)
			return
		}
		seen := map[string]bool{}
		for pair := range slices.Chunk(n.Content, 2) {
			key := d.text(pair[0], "a key")
			if seen[key] {
				d.fail(pair[0], "%s has this key already", what)
			} else if pair[0].Tag == "!!merge" {
				d.fail(pair[0], "merging with << is not supported")
			}
			if seen[key] = true; d.err != nil || !yield(key, pair[1]) {
				return
			}
		}
	}
}

func (d *document) list(n *yaml.Node, what string) []*yaml.Node {
	if n = d.resolve(n); n == nil {
		return nil
	} else if n.Kind != yaml.SequenceNode {
		d.fail(n, "%s wants a list, as in [A, B]", what)
		return nil
	}
	return n.Content
}

// text returns a value as it is written, so that 0640, no and 1.10 stay what they are.
func (d *document) text(n *yaml.Node, what string) string {
	if n != nil && n.Kind == yaml.AliasNode {
		n = n.Alias
	}
	switch {
	case n == nil:
	case n.Kind != yaml.ScalarNode:
		d.fail(n, "%s wants text: put it in quotes", what)
	case n.Style&yaml.TaggedStyle != 0 && !strings.HasPrefix(n.Tag, "!!"):
		d.fail(n, "a value begins with !, and needs quotes")
	case d.visits > maxFile:
		d.fail(n, "aliases make the file too long")
	default:
		d.visits += len(n.Value) / 8
		return n.Value
	}
	return ""
}

// word is text that is to be an option, a variable or an argument.
func (d *document) word(n *yaml.Node, what string) string {
	word := d.text(n, what)
	if strings.Contains(word, "\x00") {
		d.check(n, errors.New(what+" cannot hold a zero byte"))
	}
	return word
}

// truth reads the words of YAML 1.1, which cloud-init follows.
func (d *document) truth(n *yaml.Node, what string) bool {
	switch strings.ToLower(d.text(n, what)) {
	case "true", "yes", "on":
		return true
	case "false", "no", "off", "":
	default:
		d.fail(n, "%s wants true or false", what)
	}
	return false
}

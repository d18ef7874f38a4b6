package patch

import (
	"bytes"
	"regexp"
	"strings"
)

var (
	assemblyFunction = regexp.MustCompile(`(?m)^TEXT\s+(?:\w*·(\w+)|(\w+<>))`)
	localSymbol      = regexp.MustCompile(`(TEXT\s+)?\b(\w+<>)`)
	macroUse         = regexp.MustCompile(`(?m)^\t\w+$`)
)

// editAssembly takes a function to run until the next one begins.
func (e *editor) editAssembly(data []byte) (edited []byte) {
	functions, done := assemblyFunction.FindAllSubmatchIndex(data, -1), 0
	for i, at := range functions {
		from, to, end := max(at[2], at[4]), at[1], len(data)
		if i+1 < len(functions) {
			end = functions[i+1][0]
		}
		name := string(data[from:to])
		e.record(name, string(data[at[0]:end]))
		if !strings.HasSuffix(name, "<>") && e.match("replaces", name) != nil {
			edited, done = append(append(edited, data[done:from]...), stockName(name)...), to
		}
	}
	edited = localSymbol.ReplaceAllFunc(append(edited, data[done:]...), e.editLocal)
	return macroUse.ReplaceAllFunc(edited, func(line []byte) []byte {
		if e.match("cuts", string(bytes.TrimSpace(line))) != nil {
			return nil
		}
		return line
	})
}

// editLocal gives a replaced function that is local to its file, f<>, names that our
// files can use: the stock one is ·stockLocalF, and its callers get ·localF.
func (e *editor) editLocal(text []byte) []byte {
	match := localSymbol.FindSubmatch(text)
	definition, name := string(match[1]), string(match[2])
	if e.match("replaces", name) == nil {
		return text
	}
	name = "local" + strings.ToUpper(name[:1]) + strings.TrimSuffix(name[1:], "<>")
	if definition != "" {
		name = stockName(name)
	}
	return []byte(definition + "·" + name)
}

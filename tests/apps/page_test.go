//go:build apps && linux

package apps

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

var page = filepath.Join(harness.Root(), "docs/apps.md")

const tableHead = "| Program | Version | Workload | amd64 | arm64 |\n|---|---|---|---|---|\n"

var archColumn = map[string]int{"amd64": 3, "arm64": 4}

// readPage returns the cells of the page's table by program, and the text around it.
func readPage(t *testing.T) (before string, rows map[string][]string, after string) {
	text, err := os.ReadFile(page)
	before, table, found := strings.Cut(string(text), tableHead)
	if !found {
		t.Fatalf("%s has no table (%v)", page, err)
	}
	rows = map[string][]string{}
	for strings.HasPrefix(table, "|") {
		var row string
		row, table, _ = strings.Cut(table, "\n")
		cells := strings.Split(strings.Trim(row, "| "), " | ")
		rows[cells[0]] = cells
	}
	return before, rows, table
}

func (a app) version(t *testing.T) string {
	return output(t, goCommand("list", "-f", "{{.Module.Version}}", cmp.Or(a.library, a.main)))
}

func checkPage(t *testing.T, a app, arch string) {
	_, rows, _ := readPage(t)
	if row := rows[a.name]; row == nil || row[1] != a.version(t) || !t.Failed() && !strings.HasPrefix(row[archColumn[arch]], "works") {
		t.Errorf("%s is out of date: run %s=1 make apps", page, updateVariable)
	}
}

// updatePage records a result. It keeps those of the programs and architectures
// that were not run.
func updatePage(t *testing.T, a app, arch, result string) {
	before, rows, after := readPage(t)
	if version := a.version(t); rows[a.name] == nil || rows[a.name][1] != version {
		rows[a.name] = []string{a.name, version, "", "not run", "not run"}
	}
	row := rows[a.name]
	row[2], row[archColumn[arch]] = a.summary, result
	table := tableHead
	for _, a := range apps {
		if row := rows[a.name]; row != nil {
			table += "| " + strings.Join(row, " | ") + " |\n"
		}
	}
	if err := os.WriteFile(page, []byte(before+table+after), 0o666); err != nil {
		t.Error(err)
	}
}

package syscalls

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "write docs/syscalls.md")

const pageHead = `# System calls

This page is made from the table in kernel/syscalls by
` + "`go test ./kernel/syscalls -run TestPage -update`" + ` on amd64.

A call that is not listed returns ENOSYS, as does an absent one whose note names no other error.
` + "`yolk run -strace`" + ` shows each call and its result. Go's runtime makes no system calls, so
threads, signal handlers and the heap need none. [Files](files.md) has the limits.

| Call | Support | Note |
|---|---|---|
`

func TestPage(t *testing.T) {
	var calls []Call
	for i, row := range slices.Concat(table[:], olderCalls[:]) {
		if row == nil {
			continue
		}
		call := *row
		if i >= len(table) {
			call.Note = strings.TrimSpace("amd64 only. " + call.Note)
		}
		calls = append(calls, call)
	}
	slices.SortFunc(calls, func(a, b Call) int { return cmp.Compare(a.Name, b.Name) })
	page := pageHead
	for _, c := range calls {
		if c.Support != Absent && c.handler == nil || c.Support == Partial && c.Note == "" {
			t.Errorf("%s lacks a handler or a note", c.Name)
		}
		page += fmt.Sprintf("| `%s` | %s | %s |\n", c.Name, [...]string{"absent", "partial", "full"}[c.Support], c.Note)
	}
	const path = "../../docs/syscalls.md"
	if *update {
		if err := os.WriteFile(path, []byte(page), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if old, err := os.ReadFile(path); err != nil || string(old) != page {
		t.Errorf("%s is out of date (%v): run this test with -update", path, err)
	}
}

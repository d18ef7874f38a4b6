package image

import (
	"os"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/internal/goroot"
	"github.com/yolk-go/yolk/internal/source"
)

func TestNoticesNameEveryLinkedModule(t *testing.T) {
	notices, err := os.ReadFile("../../NOTICES.md")
	if err != nil {
		t.Fatal(err)
	}
	modules := map[string]bool{}
	for _, arch := range []string{"amd64", "arm64"} {
		root, err := goroot.Open(t.Context(), "", arch)
		if err != nil {
			t.Fatal(err)
		}
		out, err := root.Command(t.Context(), "list", "-deps", "-tags=yolk", "-f", "{{with .Module}}{{.Path}}{{end}}", "../../kernel/...").Output()
		if err != nil {
			t.Fatal(err)
		}
		for module := range strings.FieldsSeq(string(out)) {
			modules[module] = true
		}
	}
	for module := range modules {
		if module != source.Module && !strings.Contains(string(notices), "`"+module+"`") {
			t.Errorf("NOTICES.md does not name %s", module)
		}
	}
}

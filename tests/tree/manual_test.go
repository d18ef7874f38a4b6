package tree

import (
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// Capitals in a quoted message stand for what varies, and so do three dots.
var (
	quotedMessage = regexp.MustCompile("(?m)^\\| `([^`]+)` \\|")
	placeholder   = regexp.MustCompile(`\b(N|NAME|FILE|VERSION|FLAG|ADDRESS|DURATION|ARCH)\b|\.\.\.`)
)

func TestTroubleshootingQuotesRealMessages(t *testing.T) {
	var code strings.Builder
	eachFile(t, ".go", func(_, text string) { code.WriteString(text) })
	page, err := os.ReadFile(filepath.Join(harness.Root(), "docs/troubleshooting.md"))
	if err != nil {
		t.Fatal(err)
	}
	ours, _, _ := strings.Cut(string(page), "## Errors that the program gets")
	messages := quotedMessage.FindAllStringSubmatch(ours, -1)
	if len(messages) == 0 {
		t.Fatal("the page quotes no message")
	}
	for _, message := range messages {
		for _, words := range placeholder.Split(message[1], -1) {
			if !strings.Contains(code.String(), strings.TrimSpace(words)) {
				t.Errorf("nothing prints %q, of %q", words, message[1])
			}
		}
	}
}

var (
	link    = regexp.MustCompile(`\]\(([^):#]*)(#[^)]*)?\)`)
	heading = regexp.MustCompile(`(?m)^#+ (.*)$`)
	dropped = regexp.MustCompile(`[^\w -]`) // from a heading, to make its anchor
)

func TestLinksLeadSomewhere(t *testing.T) {
	pages, anchors := map[string]string{}, map[string]bool{}
	eachFile(t, ".md", func(name, text string) {
		pages[name] = text
		for _, match := range heading.FindAllStringSubmatch(text, -1) {
			anchors[name+"#"+strings.ReplaceAll(dropped.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-")] = true
		}
	})
	for name, text := range pages {
		prose := regexp.MustCompile("(?s)```.*?```|`[^`]*`").ReplaceAllString(text, "")
		for _, match := range link.FindAllStringSubmatch(prose, -1) {
			target := name
			if match[1] != "" {
				target = path.Join(path.Dir(name), match[1])
			}
			if _, err := os.Stat(filepath.Join(harness.Root(), target)); err != nil || match[2] != "" && !anchors[target+match[2]] {
				t.Errorf("%s links to %s%s, which does not exist", name, target, match[2])
			}
		}
	}
}

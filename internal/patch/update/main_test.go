package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// A changed digest means that the stock source is not what a patch was written for.
func TestDigestsAndPageAreCurrent(t *testing.T) {
	const root = "../../.."
	files, err := generate(root)
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range files {
		data, _ := os.ReadFile(filepath.Join(root, name))
		if have := string(data); have != want {
			t.Errorf("%s is out of date. Compare each of these with its patch, then run go run ./internal/patch/update:\n%s%s",
				name, linesOnlyIn(have, want, "- "), linesOnlyIn(want, have, "+ "))
		}
	}
}

func linesOnlyIn(a, b, prefix string) (lines string) {
	for line := range strings.Lines(a) {
		if !strings.Contains("\n"+b, "\n"+line) {
			lines += prefix + line
		}
	}
	return lines
}

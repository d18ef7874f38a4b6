package goroot

import (
	"fmt"
	"hash"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// layout changes whenever this package would build another tree from the same input.
const layout = "12"

// cached returns the directory in the user's cache that holds the tree with this
// key. If it lacks the file named marker, build makes the tree. That happens in a
// scratch directory, from which the tree is renamed into place, so that builds may
// race and may be interrupted.
func cached(key hash.Hash, marker string, build func(dir, scratch string, tree linkTree) error) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("no directory for the build cache: %w", err)
	}
	cache = filepath.Join(cache, "yolk")
	dir := filepath.Join(cache, fmt.Sprintf("goroot-%x", key.Sum(nil)[:8]))
	exists := func() bool {
		_, err := os.Stat(filepath.Join(dir, marker))
		return err == nil
	}
	if exists() {
		now := time.Now()
		_ = os.Chtimes(dir, now, now) // keeps it from being trimmed; a cache may be read-only
		return dir, nil
	}

	if err := os.MkdirAll(cache, 0o777); err != nil {
		return "", err
	}
	trim(cache)
	scratch, err := os.MkdirTemp(cache, "goroot-new-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(scratch)
	tree := filepath.Join(scratch, "tree")
	if err := build(dir, scratch, linkTree(tree)); err != nil {
		return "", err
	}
	if err := os.Rename(tree, dir); err != nil && !exists() {
		return "", err
	}
	return dir, nil
}

// trim removes trees that have not been used for a while.
func trim(cache string) {
	const keep = 5 * 24 * time.Hour // as long as the go command keeps its own cache
	entries, _ := os.ReadDir(cache)
	for _, entry := range entries {
		info, err := entry.Info()
		if err == nil && strings.HasPrefix(entry.Name(), "goroot-") && time.Since(info.ModTime()) > keep {
			os.RemoveAll(filepath.Join(cache, entry.Name()))
		}
	}
}

package image

import (
	"maps"
	"slices"
	"strings"
)

// coverable spells out those patterns of -coverpkg that would match the kernel too. It
// leaves out what the kernel imports, some of which runs before the counters have
// memory, and the runtime's and other internal packages, to which the build adds files.
func (p program) coverable(patterns string, kernel []string) string {
	var kept []string
	for pattern := range strings.SplitSeq(patterns, ",") {
		if pattern != "all" && pattern != "std" && pattern != "..." {
			kept = append(kept, pattern)
			continue
		}
		for _, path := range slices.Sorted(maps.Keys(p.all)) {
			internal := strings.HasPrefix(path, "runtime") || strings.Contains(path, "internal/")
			if p.standard[path] && !internal && !slices.Contains(kernel, path) ||
				!p.standard[path] && pattern != "std" && !strings.HasSuffix(path, ".test") {
				kept = append(kept, path)
			}
		}
	}
	return strings.Join(kept, ",")
}

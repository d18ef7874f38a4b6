package image

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// mergeFlags adds the build's own tag and linker flags to the user's, which would
// otherwise replace them, and reads the user's overlay.
func mergeFlags(user []string, linkFlags string) (flags []string, overlay map[string]string, err error) {
	var args []string
	for _, flag := range strings.Fields(os.Getenv("GOFLAGS")) {
		if name, _, _ := splitFlag(flag); name == "tags" || name == "ldflags" || name == "overlay" {
			args = append(args, flag)
		}
	}
	args = append(args, user...)

	tags := ""
	if linkFlags != "" {
		flags = append(flags, "-ldflags="+linkFlags)
	}
	for i := 0; i < len(args); i++ {
		name, value, hasValue := splitFlag(args[i])
		if name != "tags" && name != "ldflags" && name != "overlay" {
			flags = append(flags, args[i])
			continue
		}
		if !hasValue {
			if i++; i == len(args) {
				return nil, nil, fmt.Errorf("flag -%s needs a value", name)
			}
			value = args[i]
		}
		switch name {
		case "tags":
			tags = strings.Join(strings.Fields(value), ",")
		case "ldflags":
			flags = append(flags, "-ldflags="+strings.TrimSpace(value+" "+linkFlags))
		case "overlay":
			if overlay, err = readOverlay(value); err != nil {
				return nil, nil, err
			}
		}
	}
	return append(flags, "-tags=yolk,"+tags), overlay, nil
}

func splitFlag(arg string) (name, value string, hasValue bool) {
	if !strings.HasPrefix(arg, "-") {
		return "", "", false
	}
	return strings.Cut(strings.TrimLeft(arg, "-"), "=")
}

func asksForCoverage(flag string) bool {
	name, value, _ := splitFlag(flag)
	return strings.HasPrefix(name, "cover") && value != "false"
}

// overlayJSON is the file that go's -overlay flag takes.
type overlayJSON struct{ Replace map[string]string }

func readOverlay(path string) (map[string]string, error) {
	var overlay overlayJSON
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, &overlay)
	}
	if err != nil {
		return nil, fmt.Errorf("-overlay %s: %w", path, err)
	}
	return overlay.Replace, nil
}

func (t *Toolchain) overlayFile() string { return filepath.Join(t.work, "overlay.json") }

// writeOverlay makes the go command see the user's overlay, and files besides.
func (t *Toolchain) writeOverlay(user map[string]string, files map[string][]byte) error {
	replace := map[string]string{}
	maps.Copy(replace, user)
	for path, data := range files {
		replace[path] = filepath.Join(t.work, strconv.Itoa(len(replace))+filepath.Base(path))
		if err := os.WriteFile(replace[path], data, 0o666); err != nil {
			return err
		}
	}
	data, err := json.Marshal(overlayJSON{replace})
	if err != nil {
		return err
	}
	return os.WriteFile(t.overlayFile(), data, 0o666)
}

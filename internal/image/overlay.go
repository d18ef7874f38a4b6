package image

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strconv"
)

// overlayJSON is the file that go's -overlay flag takes.
type overlayJSON struct{ Replace map[string]string }

func readOverlay(path string) (map[string]string, error) {
	if path == "" {
		return nil, nil
	}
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

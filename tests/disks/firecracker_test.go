//go:build kvm && linux

package disks

import (
	"encoding/json"
	"os"
	"os/exec"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

func TestFirecracker(t *testing.T) {
	if _, err := exec.LookPath("firecracker"); err != nil {
		t.Skip("firecracker is not on the PATH")
	}
	harness.EachArch(t, func(t *testing.T, arch string) {
		type object = map[string]any
		file := blankDisk(t, 64<<20)
		config, _ := json.Marshal(object{
			"boot-source":    object{"kernel_image_path": harness.Image(t, arch, "tests/guest/bbolt"), "boot_args": "yolk.disk=label=data:format:/data -- /data/db 1000000 1"},
			"machine-config": object{"vcpu_count": 2, "mem_size_mib": 128},
			"drives":         []object{{"drive_id": "data", "path_on_host": file, "is_root_device": false, "is_read_only": false, "cache_type": "Writeback"}},
			"entropy":        object{},
		})
		must(t, os.WriteFile(file+".json", config, 0o644))
		killBbolt(t, 5, func() *exec.Cmd {
			return exec.CommandContext(t.Context(), "firecracker", "--no-api", "--config-file", file+".json")
		})
	})
}

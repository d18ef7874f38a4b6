//go:build soak && linux

package main

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/internal/ext4/disktest"
	"github.com/yolk-go/yolk/internal/mkfs"
	"github.com/yolk-go/yolk/tests/harness"
)

// TestSoakLinuxAndYolkShareADisk has the two take turns at a disk. Each is killed
// with a journal to replay and an orphan, and the other must find all its records.
// It is here because the benchmark has the Linux guest.
func TestSoakLinuxAndYolkShareADisk(t *testing.T) {
	const records = 60
	t.Chdir(harness.Root())
	systems, err := prepare(t.Context(), t.TempDir())
	disktest.Must(t, err)
	for _, options := range []string{"", "-b 1024", "-b 4096 -O metadata_csum_seed,orphan_file", "-b 2048 -O ^metadata_csum,^64bit,uninit_bg"} {
		disk := filepath.Join(t.TempDir(), "disk")
		disktest.New(64<<20).Save(t, disk)
		if options == "" {
			disktest.Must(t, mkfs.Make(t.Context(), disk, mkfs.Spec{}))
		} else {
			disktest.Run(t, "mkfs.ext4", append(strings.Fields("-q "+options), disk)...)
		}
		m := machine{program: "tests/guest/files", network: userNetwork, disk: disk}
		boot := func(s system, want int, more ...string) *guest {
			m.args = append([]string{"audit", fmt.Sprint("append=", records)}, more...)
			g, err := start(t.Context(), s, m, "appended")
			disktest.Must(t, err)
			if !slices.Contains(g.printed, fmt.Sprint("records: ", want*records)) || strings.Contains(strings.Join(g.printed, "\n"), "EXT4-fs") {
				t.Fatalf("%q, boot %d, on %s:\n%s", options, want, s.name(), strings.Join(g.printed, "\n"))
			}
			return g
		}
		yolk, linux := systems[0], systems[1]
		boot(linux, 0, "wait").stop()
		boot(yolk, 1, "wait").stop()
		boot(linux, 2, "wait").stop()

		// Now Yolk grows the file system, and leaves it clean.
		disktest.Run(t, "truncate", "-s", "9G", disk)
		disktest.Must(t, boot(yolk, 3).cmd.Wait())
		disktest.Must(t, disktest.Check(t, disk))
		boot(linux, 4, "wait").stop()
		disktest.Must(t, boot(yolk, 5).cmd.Wait())
		disktest.Must(t, disktest.Check(t, disk))
	}
}

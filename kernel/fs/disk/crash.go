//go:build linux

package disk

import (
	"slices"

	"github.com/yolk-go/yolk/internal/ext4"
	"github.com/yolk-go/yolk/kernel/fs/cache"
)

// A crashReport collects the output of debug.SetCrashOutput, which comes while
// other cores may be using the disk. It is written once they have stopped.
type crashReport struct {
	file   *ext4.File
	offset int64 // or ext4.AtEnd
	text   []byte
	length int
}

const maxCrashReport = 256 << 10

func (c *content) CrashWriter(appending bool) (cache.PollWriter, error) {
	// Writing the buffer gives it frames now, while there are some.
	r := &crashReport{file: c.file.Load(), text: slices.Repeat([]byte{1}, maxCrashReport)}
	if appending {
		r.offset = ext4.AtEnd
	}
	c.disk.crash.Store(r)
	return r, nil
}

func (r *crashReport) PollWrite(p []byte, offset int64) bool {
	if r.length == 0 && r.offset != ext4.AtEnd {
		r.offset = offset
	}
	n := copy(r.text[r.length:], p)
	r.length += n
	return n == len(p)
}

// saveCrashReport follows Rescue. There is nobody left to tell if it fails.
func (d *Disk) saveCrashReport() {
	if r := d.crash.Load(); r != nil && r.length > 0 {
		r.file.WriteAt(r.text[:r.length], r.offset)
	}
}

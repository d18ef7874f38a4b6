//go:build linux

package fs

import (
	"cmp"

	"github.com/yolk-go/yolk/kernel/fs/cache"
)

// FindDisks returns the disks that boot options ask for, on a machine with this
// many bytes of RAM. It is nil unless the image has package disk.
var FindDisks func(options []string, memory int64) ([]PendingMount, error)

// Syncs has a function for each mounted disk, which makes its changes durable.
var Syncs []func() error

// SyncAll writes back all dirty pages, and makes the changes to all disks durable.
func SyncAll() error {
	err := cache.FlushAll()
	for _, sync := range Syncs {
		err = cmp.Or(err, sync())
	}
	return err
}

//go:build linux

package main

import (
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"

	"github.com/yolk-go/yolk/internal/mkfs"
)

func init() {
	measures = append(measures,
		measure{name: "disk", take: onDisk("disk-write", "disk-read", "disk-random"), figures: []figure{
			{"DiskWrite", "Writing 256 MiB to a disk, with `fsync`", "MiB/s", gain(1)},
			{"DiskRead", "Reading it from a cold cache", "MiB/s", gain(1)},
			{"DiskRandom", "Reading 4 KiB of it at random, from a cold cache", "µs", gain(1)},
			{"DiskSync", "Appending 4 KiB, with `fsync`", "µs", gain(1.5)},
			{"DiskCreate", "Creating a 1 KiB file on a disk", "µs", gain(1.5)},
		}},
		measure{name: "disk-names", take: lookupCost, once: true, figures: []figure{
			{"DiskNames", "Cost of a lookup on a disk, among 100,000 files over among 10,000", "times", atMost(1.5)},
		}})
}

func lookupCost(ctx context.Context, s system) (values, error) {
	if s.name() != "yolk" {
		return nil, fmt.Errorf("%w: an emulated Linux takes minutes to make the files", errSkipped)
	}
	return onDisk("disk-names")(ctx, s)
}

// onDisk returns a measure that boots once for each of the work program's names,
// with one new disk.
func onDisk(names ...string) func(context.Context, system) (values, error) {
	return func(ctx context.Context, s system) (values, error) {
		disk, all := filepath.Join(s.directory(), "disk.ext4"), values{}
		defer os.Remove(disk)
		if err := mkfs.Make(ctx, disk, mkfs.Spec{Size: 2 << 30, Force: true}); err != nil {
			return nil, err
		}
		for _, name := range names {
			v, err := figuresOf(ctx, s, machine{program: work, args: []string{name}, network: userNetwork, disk: disk})
			if err != nil {
				return nil, err
			}
			maps.Copy(all, v)
		}
		return all, nil
	}
}

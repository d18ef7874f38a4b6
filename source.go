// Package yolk carries the kernel's source, which the yolk command compiles into
// each image. It is here only because a file can embed nothing above itself.
//
// Yolk's API is the yolk command and the packages sched, chans and qemu.
//
// This package is not part of Yolk's API, and may change in any release.
package yolk

import (
	"embed"

	"github.com/yolk-go/yolk/internal/source"
)

//go:embed go.mod go.sum all:patches kernel drivers chans internal/wire internal/ext4 internal/gpt internal/fat internal/iso9660 internal/text
var files embed.FS

func init() { source.Files = files }

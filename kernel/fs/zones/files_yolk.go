//go:build yolk

package zones

import (
	"encoding/binary"
	"time/tzdata"
	"unsafe"

	"github.com/yolk-go/yolk/kernel/fs"
)

func init() { fs.ProvideAll("/usr/share/zoneinfo", list) }

// list follows the local headers of Go's archive (PKWARE's APPNOTE, section 4.3.7).
// Package archive/zip would link a decompressor that these files do not need.
func list(add func(fs.Provided)) {
	const signature, sizeField, nameField, extraField, headerSize = "PK\x03\x04", 22, 26, 28, 30
	le, archive := binary.LittleEndian, tzdata.Archive()
	for rest := unsafe.Slice(unsafe.StringData(archive), len(archive)); string(rest[:len(signature)]) == signature; {
		name := rest[headerSize:][:le.Uint16(rest[nameField:])]
		start := headerSize + len(name) + int(le.Uint16(rest[extraField:]))
		end := start + int(le.Uint32(rest[sizeField:]))
		add(fs.Provided{Name: string(name), Bytes: rest[start:end]})
		rest = rest[end:]
	}
}

package gpt

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"slices"
	"testing"
)

func TestRead(t *testing.T) {
	for _, sectorSize := range []int{512, 4096} {
		disk := Make(sectorSize, [16]byte{}, make([]byte, 8192), make([]byte, 4096))
		read := func() ([]Partition, error) { return Read(bytes.NewReader(disk), int64(len(disk)), sectorSize) }
		if got, err := read(); !slices.Equal(got, []Partition{{1, 1 << 20, 8192}, {2, 1<<20 + 8192, 4096}}) {
			t.Error(got, err)
		}
		for _, at := range []int{2*sectorSize + 32, sectorSize + 40, sectorSize} {
			disk[at]++
			if _, err := read(); err == nil || (err == ErrNone) != (at == sectorSize) {
				t.Errorf("with byte %d changed: %v", at, err)
			}
		}
	}
}

// FuzzRead mends the checksums, so that they do not hide the other checks.
func FuzzRead(f *testing.F) {
	good := Make(512, [16]byte{}, make([]byte, 8192), make([]byte, 4096))
	f.Add(good[512:1280])
	f.Fuzz(func(t *testing.T, start []byte) {
		disk := slices.Clone(good[:32<<10])
		copy(disk[512:], start)
		binary.LittleEndian.PutUint32(disk[512+headerEntriesSum:], crc32.ChecksumIEEE(disk[1024:][:128*128]))
		clear(disk[512+headerChecksum:][:4])
		binary.LittleEndian.PutUint32(disk[512+headerChecksum:], crc32.ChecksumIEEE(disk[512:][:leastHeader]))
		found, _ := Read(bytes.NewReader(disk), int64(len(good)), 512)
		for _, p := range found {
			if p.Offset < 0 || p.Size <= 0 || p.Size > int64(len(good))-p.Offset {
				t.Error(p)
			}
		}
	})
}

// Package gpt reads and makes GUID partition tables, as chapter 5 of the UEFI specification
// describes them. go-diskfs was rejected because it would bring package os and
// its own file systems into every image.
package gpt

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"slices"
	"strconv"
)

// The table's header, in sector 1, and an entry.
const (
	signature         = "EFI PART"
	headerLength      = 12
	headerChecksum    = 16
	headerFirstUsable = 40
	headerEntries     = 72
	headerEntryCount  = 80
	headerEntrySize   = 84
	headerEntriesSum  = 88
	leastHeader       = 92

	entryTypeSize = 16
	entryFirst    = 32
	entryLast     = 40
	leastEntry    = 128

	maxTableSize = 1 << 20
)

// A Partition is a range of a disk, in bytes. Numbers start at 1.
type Partition struct {
	Number       int
	Offset, Size int64
}

// ErrNone is the error for a disk that has no table.
var ErrNone = errors.New("it has no GPT")

func damaged(problem string) error { return errors.New("its GPT is damaged: " + problem) }

// Read returns the partitions of a disk, which lie within it and do not overlap.
func Read(disk io.ReaderAt, size int64, sectorSize int) ([]Partition, error) {
	le, header, sectors := binary.LittleEndian, make([]byte, sectorSize), uint64(size)/uint64(sectorSize)
	if sectors < 2 {
		return nil, ErrNone
	}
	if _, err := disk.ReadAt(header, int64(sectorSize)); err != nil {
		return nil, err
	}
	if string(header[:len(signature)]) != signature {
		return nil, ErrNone
	}
	length, sum := le.Uint32(header[headerLength:]), le.Uint32(header[headerChecksum:])
	le.PutUint32(header[headerChecksum:], 0)
	if length < leastHeader || int(length) > sectorSize || crc32.ChecksumIEEE(header[:length]) != sum {
		return nil, damaged("the header has a wrong checksum")
	}
	start, entrySize := le.Uint64(header[headerEntries:]), uint64(le.Uint32(header[headerEntrySize:]))
	tableSize := entrySize * uint64(le.Uint32(header[headerEntryCount:]))
	if entrySize < leastEntry || tableSize > maxTableSize || start >= sectors || tableSize > (sectors-start)*uint64(sectorSize) {
		return nil, damaged("the entries have an impossible size")
	}
	table := make([]byte, tableSize)
	if _, err := disk.ReadAt(table, int64(start)*int64(sectorSize)); err != nil {
		return nil, err
	}
	if crc32.ChecksumIEEE(table) != le.Uint32(header[headerEntriesSum:]) {
		return nil, damaged("the entries have a wrong checksum")
	}
	var found []Partition
	for number := 1; len(table) > 0; number, table = number+1, table[entrySize:] {
		if [entryTypeSize]byte(table) == [entryTypeSize]byte{} {
			continue
		}
		first, last := le.Uint64(table[entryFirst:]), le.Uint64(table[entryLast:])
		p := Partition{number, int64(first) * int64(sectorSize), int64(last-first+1) * int64(sectorSize)}
		if first < le.Uint64(header[headerFirstUsable:]) || first > last || last >= sectors || slices.ContainsFunc(found, p.overlaps) {
			return nil, damaged("partition " + strconv.Itoa(number) + " is outside the disk, or overlaps another")
		}
		found = append(found, p)
	}
	return found, nil
}

func (p Partition) overlaps(q Partition) bool {
	return p.Offset < q.Offset+q.Size && q.Offset < p.Offset+p.Size
}

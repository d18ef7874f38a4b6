package gpt

import (
	"encoding/binary"
	"hash/crc32"
	"slices"
)

// FirstPartition is where Make puts it. As much is left free at the end.
const FirstPartition = 1 << 20

// The type of the partition in which firmware looks for a program to start.
const systemPartition = "\x28\x73\x2a\xc1\x1f\xf8\xd2\x11\xba\x4b\x00\xa0\xc9\x3e\xc9\x3b"

// Make returns a disk with an EFI system partition for each of the contents, which are
// whole sectors. Its identifiers are made from id.
func Make(sectorSize int, id [16]byte, contents ...[]byte) []byte {
	const entries, tableSize = 128, 128 * leastEntry
	le, disk, table := binary.LittleEndian, make([]byte, FirstPartition), make([]byte, tableSize)
	sector := func(offset int) uint64 { return uint64(offset / sectorSize) }
	guid := func(i int) []byte {
		g := id
		g[7], g[8], g[15] = g[7]&0x0f|0x40, g[8]&0x3f|0x80, byte(i) // of version 4
		return g[:]
	}
	for i, content := range contents {
		entry := table[i*leastEntry:]
		copy(entry, slices.Concat([]byte(systemPartition), guid(1+i)))
		le.PutUint64(entry[entryFirst:], sector(len(disk)))
		disk = append(disk, content...)
		le.PutUint64(entry[entryLast:], sector(len(disk))-1)
	}
	disk = append(disk, make([]byte, FirstPartition)...)

	// One partition of the older kind covers the disk, so that old tools leave it alone (5.2.3).
	const oldTable, oldSignature = 446, 510
	copy(disk[oldTable:], le.AppendUint32([]byte("\x00\x00\x02\x00\xee\xff\xff\xff\x01\x00\x00\x00"), uint32(sector(len(disk))-1)))
	copy(disk[oldSignature:], "\x55\xaa")

	firstTable, lastHeader := 2*sectorSize, len(disk)-sectorSize
	lastTable := lastHeader - tableSize
	put := func(header, other, tableAt int) {
		copy(disk[tableAt:], table)
		h := le.AppendUint32([]byte(signature+"\x00\x00\x01\x00"), leastHeader)
		for _, n := range []uint64{0, sector(header), sector(other), sector(firstTable + tableSize), sector(lastTable) - 1} {
			h = le.AppendUint64(h, n)
		}
		h = le.AppendUint64(append(h, guid(0)...), sector(tableAt))
		h = le.AppendUint32(le.AppendUint32(le.AppendUint32(h, entries), leastEntry), crc32.ChecksumIEEE(table))
		le.PutUint32(h[headerChecksum:], crc32.ChecksumIEEE(h))
		copy(disk[header:], h)
	}
	put(sectorSize, lastHeader, firstTable)
	put(lastHeader, sectorSize, lastTable)
	return disk
}

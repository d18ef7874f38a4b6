// Package gpttest makes partitioned disks for tests.
package gpttest

import (
	"encoding/binary"
	"hash/crc32"
)

// Disk returns a disk with a partition for each of the contents. It has only the
// first copy of the table.
func Disk(sectorSize int, contents ...[]byte) []byte {
	const first, entries, entrySize, headerSize = 1 << 20, 128, 128, 92
	le, disk, table := binary.LittleEndian, make([]byte, first), make([]byte, entries*entrySize)
	for i, content := range contents {
		entry := table[i*entrySize:]
		entry[0] = 1 // some type
		le.PutUint64(entry[32:], uint64(len(disk)/sectorSize))
		disk = append(disk, content...)
		le.PutUint64(entry[40:], uint64(len(disk)/sectorSize-1))
	}
	copy(disk[2*sectorSize:], table)
	header := disk[sectorSize:][:headerSize]
	copy(header, "EFI PART\x00\x00\x01\x00")
	le.PutUint32(header[12:], headerSize)
	le.PutUint64(header[40:], uint64(first/sectorSize))
	le.PutUint64(header[72:], 2)
	le.PutUint32(header[80:], entries)
	le.PutUint32(header[84:], entrySize)
	le.PutUint32(header[88:], crc32.ChecksumIEEE(table))
	le.PutUint32(header[16:], crc32.ChecksumIEEE(header))
	return disk
}

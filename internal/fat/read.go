// Package fat reads files from FAT12, FAT16 and FAT32, and makes a FAT32 with one file,
// as firmware wants to find it (Microsoft, "FAT Specification", 2005). go-diskfs was
// rejected for the reason that package gpt gives.
//
// This package is not part of Yolk's API, and may change in any release.
package fat

import (
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"slices"
	"strings"
	"unicode/utf16"
)

// The boot sector (3.1 to 3.3).
const (
	bootSectorSize   = 11
	bootClusterSize  = 13
	bootReserved     = 14
	bootTables       = 16
	bootRootEntries  = 17
	bootSectors16    = 19
	bootMedia        = 21
	bootTableSize16  = 22
	bootHidden       = 28
	bootSectors32    = 32
	bootTableSize32  = 36
	bootRootCluster  = 44
	bootInfoSector   = 48
	bootBackupSector = 50
	bootExtension16  = 38 // a signature, a serial number, the label and the type
	bootExtension32  = 66
	bootSignature    = 510

	sectorSize = 512
	signature  = "\x55\xaa"

	firstCluster    = 2
	leastClusters16 = 4085
	leastClusters32 = 65525
)

// A directory entry (6), which may hold a part of a long name (7).
const (
	entrySize        = 32
	entryAttributes  = 11
	entryClusterHigh = 20
	entryDate        = 24
	entryClusterLow  = 26
	entryFileSize    = 28

	isLabel, isDirectory, isLongName = 0x08, 0x10, 0x0f
	deleted                          = 0xe5

	maxDirectorySize = 2 << 20
)

var le = binary.LittleEndian

// ErrNone is the error for a disk that has no such file system.
var ErrNone = errors.New("it is not FAT")

// ErrTooLarge is the error for a file that is longer than its reader allows.
var ErrTooLarge = errors.New("it is too large")

var errDamaged = errors.New("its FAT file system is damaged")

// An FS is a file system on a disk.
type FS struct {
	Label string

	disk                  io.ReaderAt
	table, root, data     int64 // offsets
	clusterSize, clusters int64
	rootCluster           int64 // or 0 if the root has a place of its own
}

// Open returns the file system on a disk, or ErrNone.
func Open(disk io.ReaderAt, size int64) (*FS, error) {
	if size < sectorSize {
		return nil, ErrNone
	}
	boot := make([]byte, sectorSize)
	if _, err := disk.ReadAt(boot, 0); err != nil {
		return nil, err
	}
	short := func(offset int) int64 { return int64(le.Uint16(boot[offset:])) }
	long := func(offset int) int64 { return int64(le.Uint32(boot[offset:])) }
	sector, tableSize, sectors, extension := short(bootSectorSize), short(bootTableSize16), short(bootSectors16), bootExtension16
	f := &FS{disk: disk, table: short(bootReserved) * sector, clusterSize: int64(boot[bootClusterSize]) * sector}
	if tableSize == 0 {
		tableSize, extension, f.rootCluster = long(bootTableSize32), bootExtension32, long(bootRootCluster)
	}
	if sectors == 0 {
		sectors = long(bootSectors32)
	}
	if string(boot[bootSignature:]) != signature || sector < sectorSize || sector&(sector-1) != 0 || f.table == 0 || f.clusterSize == 0 {
		return nil, ErrNone
	}
	f.root = f.table + int64(boot[bootTables])*tableSize*sector
	f.data = f.root + (short(bootRootEntries)*entrySize+sector-1)&^(sector-1)
	if f.clusters = (sectors*sector - f.data) / f.clusterSize; f.clusters <= 0 || sectors*sector > size {
		return nil, errDamaged
	}
	f.Label = strings.TrimRight(string(boot[extension+5:][:11]), " ")
	return f, nil
}

// ReadFile returns a file of at most limit bytes. Case does not matter in its path.
func (f *FS) ReadFile(path string, limit int64) (content []byte, err error) {
	if f.rootCluster != 0 {
		content, err = f.chain(f.rootCluster, maxDirectorySize)
	} else {
		content = make([]byte, f.data-f.root)
		_, err = f.disk.ReadAt(content, f.root)
	}
	for names := strings.Split(path, "/"); len(names) > 0 && err == nil; names = names[1:] {
		entry := find(content, names[0])
		if entry == nil || (entry[entryAttributes]&isDirectory != 0) != (len(names) > 1) {
			return nil, fs.ErrNotExist
		}
		cluster, size := int64(le.Uint16(entry[entryClusterLow:])), int64(le.Uint32(entry[entryFileSize:]))
		if f.rootCluster != 0 {
			cluster |= int64(le.Uint16(entry[entryClusterHigh:])) << 16
		}
		if len(names) > 1 {
			content, err = f.chain(cluster, maxDirectorySize)
		} else if size > limit {
			return nil, ErrTooLarge
		} else if content, err = f.chain(cluster, size); err == nil && int64(len(content)) < size {
			return nil, errDamaged
		}
	}
	return content, err
}

// find returns the entry for a name in a directory, or nil.
func find(directory []byte, name string) []byte {
	var long []uint16 // its parts come last first
	for entry := range slices.Chunk(directory[:len(directory)&^(entrySize-1)], entrySize) {
		switch {
		case entry[0] == 0:
			return nil
		case entry[0] != deleted && entry[entryAttributes] == isLongName:
			var part []uint16
			for unit := range slices.Chunk(slices.Concat(entry[1:11], entry[14:26], entry[28:]), 2) {
				part = append(part, le.Uint16(unit))
			}
			long = append(part, long[:min(len(long), 255)]...)
			continue
		case entry[0] != deleted && entry[entryAttributes]&isLabel == 0:
			longName, _, _ := strings.Cut(string(utf16.Decode(long)), "\x00")
			if strings.EqualFold(longName, name) || string(entry[:entryAttributes]) == shortName(name) {
				return entry
			}
		}
		long = nil
	}
	return nil
}

// shortName returns a name of 8 and 3 characters as an entry has it. Others come out too long.
func shortName(name string) string {
	base, extension, _ := strings.Cut(strings.ToUpper(name), ".")
	return base + strings.Repeat(" ", max(0, 8-len(base))) + extension + strings.Repeat(" ", max(0, 3-len(extension)))
}

// chain returns the clusters from the first on, up to size bytes.
func (f *FS) chain(cluster, size int64) (content []byte, err error) {
	for size = min(size, f.clusters*f.clusterSize); int64(len(content)) < size && cluster < firstCluster+f.clusters; {
		if cluster < firstCluster {
			return nil, errDamaged
		}
		end := len(content)
		content = append(content, make([]byte, min(f.clusterSize, size-int64(end)))...)
		if _, err := f.disk.ReadAt(content[end:], f.data+(cluster-firstCluster)*f.clusterSize); err != nil {
			return nil, err
		}
		if cluster, err = f.next(cluster); err != nil {
			return nil, err
		}
	}
	return content, nil
}

// next looks a cluster up in the table (4). What ends a chain is past all clusters.
func (f *FS) next(cluster int64) (int64, error) {
	stride, width := int64(12), 12 // in bits
	if f.rootCluster != 0 {
		stride, width = 32, 28
	} else if f.clusters >= leastClusters16 {
		stride, width = 16, 16
	}
	var word [4]byte
	_, err := f.disk.ReadAt(word[:], f.table+cluster*stride/8)
	return int64(le.Uint32(word[:])) >> (cluster * stride % 8) & (1<<width - 1), err
}

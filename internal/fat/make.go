package fat

import "strings"

// Make returns a FAT32 file system of whole MiB that holds one file. Each name in
// its path is of at most 8 and 3 characters. The partition is to start at offset.
// Nothing in the result depends on the time.
func Make(path string, content []byte, serial uint32, offset int64) []byte {
	const (
		reserved, tables, infoSector, backupSector = 32, 2, 1, 6
		sectorsInMiB                               = 1 << 20 / sectorSize
		fixedDisk, endOfChain                      = 0xf8, 0x0fff_ffff
		label                                      = "YOLK       "
	)
	// A cluster is one sector. The directories have one each, and then the file follows.
	names := strings.Split(path, "/")
	used := len(names) + (len(content)+sectorSize-1)/sectorSize
	least := max(used, leastClusters32)
	tableSize := (firstCluster+least+sectorsInMiB)*4/sectorSize + 1
	data := reserved + tables*tableSize
	sectors := (data + least + sectorsInMiB - 1) / sectorsInMiB * sectorsInMiB
	disk := make([]byte, sectors*sectorSize)
	at := func(sector int) []byte { return disk[sector*sectorSize:] }

	copy(disk, "\xeb\xfe\x90MSWIN4.1") // a BIOS that runs it goes no further
	le.PutUint16(disk[bootSectorSize:], sectorSize)
	disk[bootClusterSize], disk[bootReserved], disk[bootTables], disk[bootMedia] = 1, reserved, tables, fixedDisk
	disk[bootMedia+3], disk[bootMedia+5] = 32, 64 // sectors in a track, and heads
	le.PutUint32(disk[bootHidden:], uint32(offset/sectorSize))
	le.PutUint32(disk[bootSectors32:], uint32(sectors))
	le.PutUint32(disk[bootTableSize32:], uint32(tableSize))
	disk[bootRootCluster], disk[bootInfoSector], disk[bootBackupSector] = firstCluster, infoSector, backupSector
	copy(disk[bootExtension32:], append(le.AppendUint32([]byte{0x29}, serial), label+"FAT32   "...))
	copy(disk[bootSignature:], signature)

	copy(at(infoSector), "RRaA")
	copy(at(infoSector)[484:], le.AppendUint32(le.AppendUint32([]byte("rrAa"), uint32(sectors-data-used)), uint32(firstCluster+used)))
	copy(at(infoSector)[bootSignature:], signature)
	copy(at(backupSector), disk[:2*sectorSize])

	table := le.AppendUint32(nil, endOfChain&^0xff|fixedDisk)
	for cluster := 1; cluster < firstCluster+used; cluster++ {
		next := cluster + 1
		if cluster < firstCluster+len(names) || next == firstCluster+used {
			next = endOfChain
		}
		table = le.AppendUint32(table, uint32(next))
	}
	copy(at(reserved), table)
	copy(at(reserved+tableSize), table)

	directory, parent := appendEntry(nil, label, isLabel, 0, 0), 0 // the root counts as cluster 0
	for i, name := range names[:len(names)-1] {
		child := firstCluster + i + 1
		copy(at(data+i), appendEntry(directory, shortName(name), isDirectory, child, 0))
		directory = appendEntry(nil, ".          ", isDirectory, child, 0)
		directory, parent = appendEntry(directory, "..         ", isDirectory, parent, 0), child
	}
	last := len(names) - 1
	copy(at(data+last), appendEntry(directory, shortName(names[last]), 0, firstCluster+len(names), len(content)))
	copy(at(data+len(names)), content)
	return disk
}

func appendEntry(directory []byte, name string, attributes byte, cluster, size int) []byte {
	const firstDay = 1<<5 | 1 // of 1980
	var entry [entrySize]byte
	copy(entry[:], name)
	entry[entryAttributes] = attributes
	le.PutUint16(entry[entryDate:], firstDay)
	le.PutUint16(entry[entryClusterHigh:], uint16(cluster>>16))
	le.PutUint16(entry[entryClusterLow:], uint16(cluster))
	le.PutUint32(entry[entryFileSize:], uint32(size))
	return append(directory, entry[:]...)
}

package ext4

import (
	"bytes"
	"errors"
	"strconv"
	"strings"
)

// MinSize is the size of the smallest device that Format takes.
const MinSize = 8 << 20

// RandomSize is how many random bytes Format needs.
const RandomSize = 36

// formatMark stands in place of the superblock while Format is at work, so that a
// disk on which it was interrupted still counts as blank.
const formatMark = "Yolk began to make an ext4 file system here.\n"

// IsBlank reports whether a device has nothing to lose: its first and last 4 MiB,
// where partition tables, file systems and volume managers put their marks, are
// all zeros.
func IsBlank(device Device) (bool, error) {
	const span, chunk = 4 << 20, 256 << 10
	data, size := make([]byte, chunk), device.Size()
	for _, start := range []int64{0, max(size-span, 0)} {
		for at := start; at < min(start+span, size); at += chunk {
			part := data[:min(chunk, size-at)]
			if err := device.Read([]Segment{{at, part}}); err != nil {
				return false, &DeviceError{"read", err}
			}
			if bytes.Count(part, zeros[:1]) != len(part) {
				return at == 0 && len(part) > superOffset && bytes.HasPrefix(part[superOffset:], []byte(formatMark)), nil
			}
		}
	}
	return true, nil
}

// CheckLabel returns what is wrong with a label.
func CheckLabel(label string) error {
	if len(label) > MaxLabel || strings.Contains(label, "\x00") {
		return errors.New("the label " + strconv.Quote(label) + " is not a text of at most 16 bytes")
	}
	return nil
}

// Format makes an empty file system on a device, whatever it holds. random gives
// the UUID, the seed of the directories' hashes and the journal's first sequence
// number, which keeps old contents of the device from passing as transactions.
//
// It writes one group, and leaves the rest to the growth that Mount does.
func Format(device Device, label string, random [RandomSize]byte) error {
	if err := CheckLabel(label); err != nil {
		return err
	}
	if device.Size() < MinSize {
		return errors.New("it has " + strconv.FormatInt(device.Size(), 10) + " bytes, and a file system needs 8 MiB")
	}
	fs := newFS(device, Options{}, geometry{
		compat:   hasJournal | extAttr | dirIndex,
		incompat: fileType | metaGroups | extents | is64Bit | flexGroups,
		roCompat: sparseSuper | largeFile | hugeFile | dirLinks | extraInodeSize | checksums,

		blockSize: 4096, blocksPerGroup: 8 * 4096, inodesPerGroup: 8192, inodeSize: 256,
		firstInode: firstFreeInode, descSize: largeDescSize, descsPerBlock: 4096 / largeDescSize,
	})
	err := catch(func() error {
		copy(fs.scratch[superOffset:], formatMark)
		fs.writeNow(0, fs.scratch)
		fs.makeSuper(label, random[:32])
		fs.addGroup(min(uint64(device.Size())/fs.blockSize, fs.blocksPerGroup))
		fs.makeFirstFiles(be32(32).get(random[:]))
		fs.storeCounts()
		fs.sumDirty()
		for _, b := range fs.cache.dirty {
			if b != fs.super {
				fs.queue(b.block, b.data)
			}
		}
		fs.submit()
		fs.flush()
		fs.writeSuper()
		return nil
	})
	if err == nil {
		fs, err = Mount(device, Options{})
	}
	if err == nil {
		err = fs.Unmount()
	}
	return err
}

func (fs *FS) makeSuper(label string, random []byte) {
	const logBlockSize, never, remountReadOnly, signedHash, crc32c = 2, 0xffff, 2, 1, 1
	fs.cache.init(0, fs.blockSize)
	fs.super = fs.fresh(0, superBlock, 0)
	sb := fs.sb()
	sbMagic.set(sb, superMagic)
	sbRevision.set(sb, 1)
	fs.storeFeatures(sb)
	sbLogBlockSize.set(sb, logBlockSize)
	sbLogClusterSize.set(sb, logBlockSize)
	sbBlocksPerGroup.set(sb, fs.blocksPerGroup)
	sbClustersPerGroup.set(sb, fs.blocksPerGroup)
	sbInodesPerGroup.set(sb, fs.inodesPerGroup)
	sbFirstInode.set(sb, fs.firstInode)
	sbInodeSize.set(sb, fs.inodeSize)
	sbMinExtraSize.set(sb, extraSize)
	sbWantExtraSize.set(sb, extraSize)
	sbDescSize.set(sb, fs.descSize)
	sbState.set(sb, stateClean)
	sbOnError.set(sb, remountReadOnly)
	sbMaxMounts.set(sb, never)
	sbMakeTime.set(sb, unixNow())
	sbCheckTime.set(sb, unixNow())
	sbHashVersion.set(sb, hashHalfMD4)
	sbFlags.set(sb, signedHash)
	sbChecksumType.set(sb, crc32c)
	copy(sb[sbLabel:], label)
	copy(sb[sbHashSeed:], random[uuidSize:])
	uuid := sb[sbUUID:][:uuidSize]
	copy(uuid, random)
	uuid[6], uuid[8] = uuid[6]&0x0f|0x40, uuid[8]&0x3f|0x80 // version 4 of RFC 9562
	fs.seed = firstChecksum.add(uuid)
}

// makeFirstFiles makes the reserved inodes, the root, the journal and lost+found.
func (fs *FS) makeFirstFiles(sequence uint64) {
	var reserved [firstFreeInode]inode
	for number := uint64(1); number < firstFreeInode; number++ {
		reserved[number] = fs.takeInode(fs.group(0).bitmap(inodeBitmap), number-1, number == rootInode)
	}
	root, log := reserved[rootInode], reserved[journalInode]
	size := min(max(fs.grownSize()/32, minJournalBlocks), maxJournalUse)
	log.start(ModeRegular | 0o600)
	log.setLinks(1)
	log.setSize(size * fs.blockSize)
	blocks := fs.allocateMetadata(size)
	log.insert(extent{run: blocks})

	sb := fs.sb()
	sbJournalInode.set(sb, journalInode)
	sbJournalBackupType.set(sb, 1)
	copy(sb[sbJournalBackup:], log.mapBytes())
	(sbJournalBackup + mapSize + 4).set(sb, log.size())

	super := fs.fresh(blocks.start, plainBlock, 0).data
	startJournalBlock(super, typeSuper, 0)
	jsBlockSize.set(super, fs.blockSize)
	jsSize.set(super, size)
	jsFirst.set(super, 1)
	jsSequence.set(super, sequence>>2+1)
	jsUsers.set(super, 1)
	copy(super[jsUUID:], sb[sbUUID:][:uuidSize])

	root.start(ModeDir | 0o755)
	root.startDir(root)
	lost, err := root.newFile(Spec{Mode: ModeDir | 0o700})
	if err != nil {
		fs.abort(err)
	}
	root.add("lost+found", lost)
}

package ext4

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math/bits"
	"strconv"
	"strings"
)

// The superblock ("Super Block").
const (
	superOffset = 1024
	superSize   = 1024
	superMagic  = 0xef53

	sbInodes             le32 = 0x00
	sbBlocks             le32 = 0x04
	sbReservedBlocks     le32 = 0x08
	sbFreeBlocks         le32 = 0x0c
	sbFreeInodes         le32 = 0x10
	sbFirstBlock         le32 = 0x14
	sbLogBlockSize       le32 = 0x18
	sbLogClusterSize     le32 = 0x1c
	sbBlocksPerGroup     le32 = 0x20
	sbClustersPerGroup   le32 = 0x24
	sbInodesPerGroup     le32 = 0x28
	sbMountTime          le32 = 0x2c
	sbWriteTime          le32 = 0x30
	sbMounts             le16 = 0x34
	sbMaxMounts          le16 = 0x36
	sbMagic              le16 = 0x38
	sbState              le16 = 0x3a
	sbOnError            le16 = 0x3c
	sbCheckTime          le32 = 0x40
	sbRevision           le32 = 0x4c
	sbFirstInode         le32 = 0x54
	sbInodeSize          le16 = 0x58
	sbGroup              le16 = 0x5a
	sbCompat             le32 = 0x5c
	sbIncompat           le32 = 0x60
	sbROCompat           le32 = 0x64
	sbUUID                    = 0x68
	sbLabel                   = 0x78
	sbReservedDescBlocks le16 = 0xce
	sbJournalInode       le32 = 0xe0
	sbLastOrphan         le32 = 0xe8
	sbHashSeed           le32 = 0xec
	sbHashVersion        u8   = 0xfc
	sbJournalBackupType  u8   = 0xfd
	sbDescSize           le16 = 0xfe
	sbFirstMetaGroup     le32 = 0x104
	sbMakeTime           le32 = 0x108
	sbJournalBackup      le32 = 0x10c
	sbBlocksHigh         le32 = 0x150
	sbReservedBlocksHigh le32 = 0x154
	sbFreeBlocksHigh     le32 = 0x158
	sbMinExtraSize       le16 = 0x15c
	sbWantExtraSize      le16 = 0x15e
	sbFlags              le32 = 0x160
	sbChecksumType       u8   = 0x175
	sbOverhead           le32 = 0x248
	sbBackupGroups       le32 = 0x24c
	sbChecksumSeed       le32 = 0x270
	sbOrphanFile         le32 = 0x280
	sbChecksum           le32 = 0x3fc

	stateClean       = 1
	stateErrors      = 2
	flagUnsignedHash = 2

	uuidSize = 16
	// MaxLabel is the length of the longest label, in bytes.
	MaxLabel = 16
)

// A feature is a bit of one of the superblock's three sets.
type (
	compat   uint64 // may be ignored
	incompat uint64 // must be known to read
	roCompat uint64 // must be known to write
)

const (
	hasJournal   compat = 0x4
	extAttr      compat = 0x8
	resizeInode  compat = 0x10
	dirIndex     compat = 0x20
	sparseSuper2 compat = 0x200

	fileType      incompat = 0x2
	needsRecovery incompat = 0x4
	metaGroups    incompat = 0x10
	extents       incompat = 0x40
	is64Bit       incompat = 0x80
	flexGroups    incompat = 0x200
	checksumSeed  incompat = 0x2000
	largeDir      incompat = 0x4000
	knownIncompat          = fileType | needsRecovery | metaGroups | extents | is64Bit | flexGroups | checksumSeed | largeDir

	sparseSuper    roCompat = 0x1
	largeFile      roCompat = 0x2
	hugeFile       roCompat = 0x8
	groupChecksums roCompat = 0x10
	dirLinks       roCompat = 0x20
	extraInodeSize roCompat = 0x40
	bigAlloc       roCompat = 0x200
	checksums      roCompat = 0x400
	orphanPresent  roCompat = 0x10000
	knownROCompat           = sparseSuper | largeFile | hugeFile | groupChecksums | dirLinks | extraInodeSize | checksums | orphanPresent
)

// The names that mkfs.ext4 has for unsupported features, by bit.
var (
	incompatNames = []string{0: "compression", 3: "journal_dev", 8: "mmp", 10: "ea_inode", 12: "dirdata", 15: "inline_data", 16: "encrypt", 17: "casefold"}
	roCompatNames = []string{7: "snapshot", 8: "quota", 9: "bigalloc", 11: "replica", 12: "read-only", 13: "project", 14: "shared_blocks", 15: "verity"}
)

// unsupported names the features in a set, as e2fsprogs does.
func unsupported(set uint64, names []string, prefix string) string {
	var found []string
	for ; set != 0; set &= set - 1 {
		if bit := bits.TrailingZeros64(set); bit < len(names) && names[bit] != "" {
			found = append(found, names[bit])
		} else {
			found = append(found, prefix+strconv.Itoa(bit))
		}
	}
	return "it has the unsupported feature " + strings.Join(found, ", and ")
}

// geometry is what the superblock says of the layout.
type geometry struct {
	compat   compat
	incompat incompat
	roCompat roCompat
	seed     checksum

	blockSize, blocks, firstBlock  uint64
	groups                         uint64
	blocksPerGroup, inodesPerGroup uint64
	inodeSize, firstInode          uint64
	descSize, descsPerBlock        uint64
}

func (g *geometry) hasChecksums() bool { return g.roCompat&checksums != 0 }

// lazyGroups reports whether groups may have parts that were never written.
func (g *geometry) lazyGroups() bool { return g.roCompat&(checksums|groupChecksums) != 0 }

// ErrNotExt4 is the error for a device that has no superblock.
var ErrNotExt4 = errors.New("it has no ext4 file system")

func superChecksum(sb []byte) uint64 { return uint64(firstChecksum.add(sb[:sbChecksum])) }

func isPowerOfTwo(n, least, most uint64) bool { return n&(n-1) == 0 && least <= n && n <= most }

func parseSuper(sb []byte) (g geometry, err error) {
	const maxLogBlockSize = 2
	damage := func(problem string) error { return &DamageError{"superblock", 0, problem} }
	g.compat, g.incompat, g.roCompat = compat(sbCompat.get(sb)), incompat(sbIncompat.get(sb)), roCompat(sbROCompat.get(sb))
	switch {
	case sbMagic.get(sb) != superMagic:
		return g, ErrNotExt4
	case g.hasChecksums() && sbChecksum.get(sb) != superChecksum(sb):
		return g, damage("wrong checksum")
	case sbRevision.get(sb) != 1:
		return g, errors.New("it is of revision " + strconv.FormatUint(sbRevision.get(sb), 10) + ", and only 1 is supported")
	case g.incompat&^knownIncompat != 0:
		return g, errors.New(unsupported(uint64(g.incompat&^knownIncompat), incompatNames, "FEATURE_I"))
	case sbLogBlockSize.get(sb) > maxLogBlockSize:
		return g, errors.New("its blocks are larger than 4 KiB")
	}
	g.blockSize, g.blocks, g.firstBlock = 1024<<sbLogBlockSize.get(sb), sbBlocks.get(sb), sbFirstBlock.get(sb)
	g.blocksPerGroup, g.inodesPerGroup = sbBlocksPerGroup.get(sb), sbInodesPerGroup.get(sb)
	g.inodeSize, g.firstInode, g.descSize = sbInodeSize.get(sb), sbFirstInode.get(sb), smallDescSize
	if g.incompat&is64Bit != 0 {
		g.blocks, g.descSize = g.blocks|sbBlocksHigh.get(sb)<<32, sbDescSize.get(sb)
	}
	if g.seed = firstChecksum.add(sb[sbUUID:][:uuidSize]); g.incompat&checksumSeed != 0 {
		g.seed = checksum(sbChecksumSeed.get(sb))
	}
	bitmapBits, clustered := 8*g.blockSize, g.roCompat&bigAlloc != 0
	switch {
	case g.blocks <= g.firstBlock+1 || g.blocks > 1<<48 || g.firstBlock != superOffset/g.blockSize && !(clustered && g.firstBlock == 0):
		return g, damage("impossible count of blocks")
	case g.blocksPerGroup < 256 || g.blocksPerGroup%8 != 0 || g.blocksPerGroup > bitmapBits && !clustered:
		return g, damage("impossible count of blocks in a group")
	case !isPowerOfTwo(g.inodeSize, baseInodeSize, g.blockSize) || !isPowerOfTwo(g.descSize, smallDescSize, 1024):
		return g, damage("impossible size of inodes or group descriptors")
	case g.inodesPerGroup == 0 || g.inodesPerGroup%8 != 0 || g.inodesPerGroup > bitmapBits:
		return g, damage("impossible count of inodes in a group")
	}
	g.groups, g.descsPerBlock = divideUp(g.blocks-g.firstBlock, g.blocksPerGroup), g.blockSize/g.descSize
	if g.groups*g.inodesPerGroup != sbInodes.get(sb) || g.firstInode < firstFreeInode || g.firstInode > sbInodes.get(sb) {
		return g, damage("impossible count of inodes")
	}
	return g, nil
}

// whyReadOnly returns what keeps this package from writing, or "".
func (fs *FS) whyReadOnly() string {
	switch {
	case fs.options.ReadOnly:
		return "it was asked for"
	case fs.roCompat&^knownROCompat != 0:
		return unsupported(uint64(fs.roCompat&^knownROCompat), roCompatNames, "FEATURE_R")
	case fs.compat&hasJournal == 0:
		return "it lacks the feature has_journal"
	case fs.journal.size == 0:
		return "its journal is on another device"
	case fs.incompat&extents == 0:
		return "it lacks the feature extent"
	case fs.incompat&fileType == 0:
		return "it lacks the feature filetype"
	case fs.blockSize < uint64(fs.options.SectorSize):
		return "its blocks are smaller than the device's sectors"
	case sbState.get(fs.sb())&(stateClean|stateErrors) != stateClean || fs.journal.suspect:
		return "it is marked as having errors: run e2fsck -f"
	}
	return ""
}

func (fs *FS) sb() []byte { return fs.super.data[superOffset%fs.blockSize:][:superSize] }

func (fs *FS) editSuper() []byte {
	fs.edit(fs.super, superOffset%fs.blockSize, superSize)
	return fs.sb()
}

// wide returns a count of blocks from its two halves in the superblock.
func (fs *FS) wide(low, high le32) uint64 {
	if fs.incompat&is64Bit == 0 {
		return low.get(fs.sb())
	}
	return low.get(fs.sb()) | high.get(fs.sb())<<32
}

func (fs *FS) setWide(low, high le32, v uint64) {
	low.set(fs.sb(), v)
	high.set(fs.sb(), v>>32)
}

// storeFeatures puts the features that are in memory into the superblock.
func (fs *FS) storeFeatures(sb []byte) {
	sbCompat.set(sb, uint64(fs.compat))
	sbIncompat.set(sb, uint64(fs.incompat))
	sbROCompat.set(sb, uint64(fs.roCompat))
}

// storeCounts brings the superblock's free counts into the running transaction.
func (fs *FS) storeCounts() {
	if fs.wide(sbFreeBlocks, sbFreeBlocksHigh) == fs.freeBlocks && sbFreeInodes.get(fs.sb()) == fs.freeInodes {
		return
	}
	if !fs.super.dirty {
		fs.super.dirty = true
		fs.cache.dirty = append(fs.cache.dirty, fs.super)
	}
	fs.setWide(sbFreeBlocks, sbFreeBlocksHigh, fs.freeBlocks)
	sbFreeInodes.set(fs.sb(), fs.freeInodes)
}

func (fs *FS) sumSuper(sb []byte) {
	if fs.hasChecksums() {
		sbChecksum.set(sb, superChecksum(sb))
	}
}

// An Identity is what a file system is known by.
type Identity struct{ Label, UUID string }

// Identify returns the identity of the file system on a device, or ErrNotExt4.
func Identify(device Device) (Identity, error) {
	sb, err := readSuper(device)
	if err != nil {
		return Identity{}, err
	}
	label, _, _ := bytes.Cut(sb[sbLabel:][:MaxLabel], []byte{0})
	u := hex.EncodeToString(sb[sbUUID:][:uuidSize])
	return Identity{string(label), u[:8] + "-" + u[8:12] + "-" + u[12:16] + "-" + u[16:20] + "-" + u[20:]}, nil
}

func readSuper(device Device) ([]byte, error) {
	if device.Size() < superOffset+superSize {
		return nil, ErrNotExt4
	}
	sb := make([]byte, superSize)
	if err := device.Read([]Segment{{superOffset, sb}}); err != nil {
		return nil, &DeviceError{"read", err}
	}
	if sbMagic.get(sb) != superMagic {
		return nil, ErrNotExt4
	}
	return sb, nil
}

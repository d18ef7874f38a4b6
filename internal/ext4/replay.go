package ext4

import (
	"errors"
	"maps"
	"slices"
)

// A loggedBlock is the latest copy of a block in the journal.
type loggedBlock struct {
	at       uint64 // in the journal
	sequence uint32
	checksum uint32
	escaped  bool
}

var journalFeatureNames = []string{2: "journal_async_commit", 5: "fast_commit"}

// openJournal finds the journal, and lists in replayed what it has to replay.
func (fs *FS) openJournal() error {
	j, number := &fs.journal, sbJournalInode.get(fs.sb())
	recovering := fs.incompat&needsRecovery != 0
	if fs.compat&hasJournal == 0 || number == 0 {
		if recovering {
			return errors.New("it needs a journal that is not on this device: run e2fsck")
		}
		return nil
	}
	in := fs.inode(number)
	size := in.size() / fs.blockSize
	if in.kind() != ModeRegular || size < minJournalBlocks || size > min(fs.blocks, 1<<31) {
		in.damaged("it cannot be a journal")
	}
	for logical := uint64(0); logical < size; {
		e := in.lookup(logical)
		if e.isHole() {
			in.damaged("the journal has a hole")
		}
		j.extents, logical = append(j.extents, e), e.logicalEnd()
	}
	j.super, j.descriptor, j.commit[0].Data = fs.newBlock(), fs.newBlock(), fs.newBlock()
	fs.readJournal(0, j.super)
	j.size, j.first, j.features = jsSize.get(j.super), jsFirst.get(j.super), jsIncompat.get(j.super)
	j.seed = firstChecksum.add(j.super[jsUUID:][:uuidSize])
	start := jsStart.get(j.super)
	switch {
	case headerMagic.get(j.super) != journalMagic || headerType.get(j.super) != typeSuper:
		fs.damaged("journal block", 0, "it is not a superblock of version 2")
	case j.hasChecksums() && jsChecksum.get(j.super) != j.superChecksum():
		fs.damaged("journal block", 0, "wrong checksum")
	case jsBlockSize.get(j.super) != fs.blockSize || j.size > size || j.first == 0 || j.first+minJournalBlocks/2 > j.size,
		start != 0 && (start < j.first || start >= j.size):
		fs.damaged("journal block", 0, "impossible sizes")
	}
	// The two features that have names say how transactions were written, and so
	// mean nothing in an empty journal.
	unknown := j.features &^ knownJournal
	if unknown != 0 && (start != 0 || unknown&^(1<<2|1<<5) != 0) {
		return errors.New(unsupported(unknown, journalFeatureNames, "JOURNAL_FEATURE_I") + " in its journal: run e2fsck")
	}
	j.suspect = jsErrno.get(j.super) != 0 || jsROCompat.get(j.super) != 0 || start != 0 && !recovering
	sequence := uint32(jsSequence.get(j.super))
	if start != 0 && recovering {
		sequence = fs.scanJournal(start, sequence)
	}
	// The next number is skipped, as parts of a transaction may bear it.
	j.head = positionOf(sequence+1, j.first)
	j.sealed.Store(sequence)
	return nil
}

func (fs *FS) readJournal(block uint64, data []byte) {
	fs.read(fs.offsetOf(fs.journal.locate(block)), data)
}

// scanJournal reads the committed transactions, and returns the sequence number
// after the last.
func (fs *FS) scanJournal(start uint64, sequence uint32) uint32 {
	j, block := &fs.journal, fs.scratch
	replayed := map[uint64]loggedBlock{}
	defer func() { fs.replayed = replayed }()
	wrap := func(n uint64) uint64 { return j.first + (start-j.first+n)%(j.size-j.first) }
	starts := func(at uint64, sequence uint32) bool {
		fs.readJournal(at, block)
		return headerMagic.get(block) == journalMagic && headerSequence.get(block) == uint64(sequence)
	}

	// The transaction so far. A bad block in it is damage only if it was committed.
	written := map[uint64]loggedBlock{}
	var revoked []uint64
	var bad uint64
	for n := uint64(0); n < j.size-j.first && starts(wrap(n), sequence); n++ {
		at, blockType := wrap(n), headerType.get(block)
		if blockType != typeCommit && j.hasChecksums() && j.tail().get(block) != j.checksum(block, j.tail()) {
			bad = at
		}
		switch blockType {
		case typeDescriptor:
			j.eachTag(block, func(home uint64, logged loggedBlock) {
				n++
				logged.at, logged.sequence = wrap(n), sequence
				written[home] = logged
			})
		case typeRevoke:
			var ok bool
			if revoked, ok = j.appendRevoked(revoked, block); !ok {
				bad = at
			}
		case typeCommit:
			if j.hasChecksums() && commitChecksum.get(block) != j.checksum(block, commitChecksum) {
				if !starts(wrap(n+1), sequence+1) {
					return sequence // The power failed while it was written.
				}
				bad = at
			}
			if bad != 0 {
				fs.damaged("journal block", bad, "wrong checksum or size")
			}
			maps.Copy(replayed, written)
			for _, home := range revoked {
				delete(replayed, home)
			}
			clear(written)
			revoked, sequence = revoked[:0], sequence+1
		default:
			return sequence
		}
	}
	return sequence
}

func (j *journal) eachTag(descriptor []byte, visit func(home uint64, logged loggedBlock)) {
	for at := headerSize; at+j.tagSize() <= int(j.tail()); at += j.tagSize() {
		tag := descriptor[at:]
		home, flags := tagBlock.get(tag), tagFlags.get(tag)
		if j.features&journal64Bit != 0 {
			home |= tagBlockHigh.get(tag) << 32
		}
		sum := tagChecksum2.get(tag)
		if j.features&journalChecksum3 != 0 {
			sum = tagChecksum3.get(tag)
		}
		visit(home, loggedBlock{checksum: uint32(sum), escaped: flags&tagEscaped != 0})
		if flags&tagLast != 0 {
			return
		}
		if flags&tagSameUUID == 0 {
			at += uuidSize
		}
	}
}

func (j *journal) appendRevoked(revoked []uint64, block []byte) ([]uint64, bool) {
	end := be32(revokeBytes.get(block))
	if end > j.tail() {
		return revoked, false
	}
	for at := be32(revokeRecords); at+4 <= end; at += 4 {
		home := at.get(block)
		if j.features&journal64Bit != 0 {
			if at += 4; at+4 > end {
				return revoked, false
			}
			home = home<<32 | at.get(block)
		}
		revoked = append(revoked, home)
	}
	return revoked, true
}

func (fs *FS) readLogged(logged loggedBlock, data []byte) {
	j := &fs.journal
	fs.readJournal(logged.at, data)
	sum := j.dataChecksum(logged.sequence, data)
	if j.features&journalChecksum3 == 0 {
		sum &= 0xffff
	}
	if j.hasChecksums() && sum != uint64(logged.checksum) {
		fs.damaged("journal block", logged.at, "wrong checksum")
	}
	if logged.escaped {
		headerMagic.set(data, journalMagic)
	}
}

// replay writes the journal's blocks to their homes. It checks all before it
// writes any.
func (fs *FS) replay() {
	homes := slices.Sorted(maps.Keys(fs.replayed))
	for _, home := range homes {
		if slices.ContainsFunc(fs.journal.extents, func(e extent) bool { return e.start <= home && home < e.end() }) {
			fs.damaged("journal block", fs.replayed[home].at, "its home is in the journal")
		}
		fs.readBlock(home, fs.scratch)
	}
	for _, home := range homes {
		fs.readBlock(home, fs.scratch)
		fs.writeData(home, 0, fs.scratch, true)
	}
	fs.emptyWriteBehind()
	fs.replayed = nil
}

// startJournal marks the file system as in use, and begins an empty journal.
func (fs *FS) startJournal() {
	j := &fs.journal
	fs.incompat |= needsRecovery
	sbMounts.set(fs.sb(), sbMounts.get(fs.sb())+1)
	sbMountTime.set(fs.sb(), unixNow())
	// An interrupted replay is run again until this flush is over.
	fs.writeSuper()

	j.features = journalRevoke
	if fs.incompat&is64Bit != 0 {
		j.features |= journal64Bit
	}
	if fs.hasChecksums() {
		j.features |= journalChecksum3
		jsChecksumType.set(j.super, journalCRC32C)
	}
	jsCompat.set(j.super, 0)
	jsIncompat.set(j.super, j.features)
	fs.resetJournal(j.first)
}

// writeSuper writes the superblock without the journal.
func (fs *FS) writeSuper() {
	sb := fs.sb()
	fs.storeFeatures(sb)
	sbWriteTime.set(sb, unixNow())
	fs.sumSuper(sb)
	fs.writeNow(fs.super.block, fs.super.data)
}

// Package iso9660 reads the file system of compact discs (ECMA-119), in which
// hypervisors hand over settings. Names and modes come from Rock Ridge, or else
// names from Joliet. go-diskfs was rejected for the reason that package gpt gives.
//
// This package is not part of Yolk's API, and may change in any release.
package iso9660

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"strconv"
	"strings"
	"time"
	"unicode/utf16"
)

// BlockSize is the only one in use.
const BlockSize = 2048

// A volume descriptor (8.4) and a directory record (9.1).
const (
	firstDescriptor, mostDescriptors = 16, 32

	primary, supplementary, terminator = 1, 2, 255

	descriptorLabel   = 40
	descriptorEscapes = 88
	descriptorRoot    = 156

	recordAttributes = 1
	recordExtent     = 2
	recordSize       = 10
	recordTime       = 18
	recordFlags      = 25
	recordNameLength = 32
	recordName       = 33

	flagDirectory, flagAssociated, flagContinues = 1 << 1, 1 << 2, 1 << 7

	maxDirectorySize = 16 << 20
)

// The kinds of file, as in Linux's modes.
const (
	KindMask  = 0o170000
	Directory = 0o040000
	Regular   = 0o100000
	Symlink   = 0o120000
)

// ErrNone is the error for a disk that has no such file system.
var ErrNone = errors.New("it is not ISO 9660")

var le = binary.LittleEndian

func damaged(offset int64) error {
	return errors.New("its ISO 9660 file system is damaged at byte " + strconv.FormatInt(offset, 10))
}

// An FS is a file system on a disk.
type FS struct {
	Label string
	Root  Entry

	disk   io.ReaderAt
	size   int64
	joliet bool
}

// An Entry is a file, whose bytes lie together on the disk.
type Entry struct {
	Name, Target string
	Mode         uint32
	Offset, Size int64
	Time         time.Time
	Number       uint64 // unique in the file system
}

// Open returns the file system on a disk, or ErrNone.
func Open(disk io.ReaderAt, size int64) (*FS, error) {
	f := &FS{disk: disk, size: size}
	var jolietRoot Entry
	for i := range int64(mostDescriptors) {
		offset := (firstDescriptor + i) * BlockSize
		if offset+BlockSize > size {
			break
		}
		d, err := f.read(offset, BlockSize)
		if err != nil {
			return nil, err
		}
		if string(d[1:6]) != "CD001" || d[0] == terminator {
			break
		}
		if root := plainEntry(d[descriptorRoot:], offset); d[0] == primary {
			f.Label, f.Root = strings.TrimRight(string(d[descriptorLabel:][:32]), " \x00"), root
		} else if d[0] == supplementary && string(d[descriptorEscapes:][:2]) == "%/" {
			jolietRoot = root
		}
	}
	if f.Root.Mode&KindMask != Directory {
		return nil, ErrNone
	}
	self, err := f.read(f.Root.Offset, BlockSize)
	if err != nil {
		return nil, err
	}
	if rockRidge := string(self[recordName+1:][:2]) == "SP"; !rockRidge && jolietRoot.Mode&KindMask == Directory {
		f.Root, f.joliet = jolietRoot, true
	}
	return f, nil
}

func (f *FS) read(offset, size int64) ([]byte, error) {
	if offset > f.size-size {
		return nil, damaged(offset)
	}
	b := make([]byte, size)
	_, err := f.disk.ReadAt(b, offset)
	return b, err
}

// plainEntry returns all but the name of the record that lies at an offset.
func plainEntry(record []byte, offset int64) Entry {
	t := record[recordTime:]
	e := Entry{
		Mode: Regular | 0o444, Number: uint64(offset), Size: int64(le.Uint32(record[recordSize:])),
		Offset: (int64(le.Uint32(record[recordExtent:])) + int64(record[recordAttributes])) * BlockSize,
		Time:   time.Date(1900+int(t[0]), time.Month(t[1]), int(t[2]), int(t[3]), int(t[4])-15*int(int8(t[6])), int(t[5]), 0, time.UTC),
	}
	if record[recordFlags]&flagDirectory != 0 {
		e.Mode = Directory | 0o555
	}
	return e
}

// ReadDir returns what a directory holds, but for itself and its parent.
func (f *FS) ReadDir(dir Entry) (entries []Entry, err error) {
	if dir.Size > maxDirectorySize {
		return nil, damaged(dir.Offset)
	}
	records, err := f.read(dir.Offset, dir.Size)
	if err != nil {
		return nil, err
	}
	continues := false // the last record was not the end of its file
	for at := 0; at < len(records); {
		length, offset := int(records[at]), dir.Offset+int64(at)
		if length == 0 { // no record crosses a block
			at += BlockSize - at%BlockSize
			continue
		}
		if length <= recordName || at+length > len(records) || recordName+int(records[at+recordNameLength]) > length {
			return nil, damaged(offset)
		}
		record := records[at:][:length]
		at += length
		e, listed, err := f.entry(record, offset)
		switch last := len(entries) - 1; {
		case err != nil:
			return nil, err
		case !listed:
			continue
		case !continues:
			entries = append(entries, e)
		case entries[last].Offset+entries[last].Size == e.Offset:
			entries[last].Size += e.Size
		default:
			return nil, errors.New("the parts of the file at byte " + strconv.FormatInt(offset, 10) + " do not follow each other")
		}
		continues = record[recordFlags]&flagContinues != 0
	}
	return entries, nil
}

func (f *FS) entry(record []byte, offset int64) (e Entry, listed bool, err error) {
	e = plainEntry(record, offset)
	name := record[recordName:][:record[recordNameLength]]
	if string(name) == "\x00" || string(name) == "\x01" || record[recordFlags]&flagAssociated != 0 {
		return e, false, nil
	}
	if e.Name = string(bytes.ToLower(name)); f.joliet {
		units := make([]uint16, len(name)/2)
		for i := range units {
			units[i] = binary.BigEndian.Uint16(name[2*i:])
		}
		e.Name = string(utf16.Decode(units))
	}
	e.Name = strings.TrimSuffix(strings.TrimSuffix(e.Name, ";1"), ".")
	extensions := record[min((recordName+len(name)+1)&^1, len(record)):]
	if listed, err = f.addRockRidge(&e, extensions); err != nil {
		return e, false, err
	}
	if e.Mode&KindMask == Symlink {
		e.Offset, e.Size = 0, int64(len(e.Target))
	} else if e.Size > 0 && e.Offset > f.size-e.Size {
		return e, false, damaged(offset)
	}
	if e.Name == "" || e.Name == "." || e.Name == ".." || len(e.Name) > 255 || strings.ContainsAny(e.Name, "/\x00") {
		return e, false, damaged(offset)
	}
	return e, listed, nil
}

package iso9660

import "strings"

// addRockRidge applies a record's extensions (IEEE P1281 and P1282). It reports false for
// a file that is not to be listed: a device, or a deep directory in the place it was moved to.
func (f *FS) addRockRidge(e *Entry, fields []byte) (listed bool, err error) {
	const headerSize, mostAreas = 4, 16
	var name string
	var link linkTarget
	movedHere, movedTo := false, int64(0)
	for areas := 1; len(fields) > 0; areas++ {
		var next []byte // the area in which the fields go on
		for ; len(fields) >= headerSize && fields[2] >= headerSize && int(fields[2]) <= len(fields); fields = fields[fields[2]:] {
			switch kind, data := string(fields[:2]), fields[headerSize:fields[2]]; {
			case kind == "NM" && len(data) >= 1:
				name += string(data[1:])
			case kind == "PX" && len(data) >= 4:
				e.Mode = le.Uint32(data) & 0xffff
			case kind == "SL" && len(data) >= 1:
				link.add(data[1:])
			case kind == "RE":
				movedHere = true
			case kind == "CL" && len(data) >= 4:
				movedTo = int64(le.Uint32(data)) * BlockSize
			case kind == "CE" && len(data) >= 24 && areas < mostAreas:
				offset := int64(le.Uint32(data))*BlockSize + int64(le.Uint32(data[8:]))
				if next, err = f.read(offset, min(int64(le.Uint32(data[16:])), BlockSize)); err != nil {
					return false, err
				}
			}
		}
		fields = next
	}
	if e.Target = link.path; name != "" {
		e.Name = name
	}
	if movedTo != 0 {
		self, err := f.read(movedTo, BlockSize)
		if err != nil {
			return false, err
		}
		e.Mode, e.Offset, e.Size = Directory|e.Mode&^KindMask, movedTo, plainEntry(self, movedTo).Size
	}
	kind := e.Mode & KindMask
	return !movedHere && (kind == Directory || kind == Regular || kind == Symlink), nil
}

// A linkTarget is put together from components, each of which may come in pieces.
type linkTarget struct {
	path    string
	inPiece bool
}

func (l *linkTarget) add(components []byte) {
	const continues, current, parent, root = 1 << 0, 1 << 1, 1 << 2, 1 << 3
	for ; len(components) >= 2 && 2+int(components[1]) <= len(components); components = components[2+int(components[1]):] {
		flags := components[0]
		if l.path != "" && !l.inPiece && !strings.HasSuffix(l.path, "/") {
			l.path += "/"
		}
		switch l.inPiece = flags&continues != 0; {
		case flags&current != 0:
			l.path += "."
		case flags&parent != 0:
			l.path += ".."
		case flags&root != 0:
			l.path = "/"
		default:
			l.path += string(components[2:][:components[1]])
		}
	}
}

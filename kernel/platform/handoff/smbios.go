package handoff

import "bytes"

// FindSMBIOS returns where the structures are, given memory in which an entry point
// starts at a multiple of 16 (SMBIOS 3.6, 5.2). The range is empty if none does.
func FindSMBIOS(area []byte) Range {
	for ; len(area) >= 16; area = area[16:] {
		var start, size uint64
		switch {
		case string(area[:5]) == "_SM3_":
			start, size = Field(area, 16, 8), Field(area, 12, 3)
		case string(area[:4]) == "_SM_":
			start, size = Field(area, 24, 4), Field(area, 22, 2)
		}
		if r, ok := newRange(start, size); ok && start != 0 {
			return r
		}
	}
	return Range{}
}

// OEMStrings returns the strings of all structures of type 11 (6.1 and 7.12).
func OEMStrings(structures []byte) (list []string) {
	const oemStrings, endOfTable, headerSize = 11, 127, 4
	for len(structures) >= headerSize && structures[0] != endOfTable {
		kind, length := structures[0], int(structures[1])
		var text []byte
		text, structures, _ = bytes.Cut(structures[min(length, len(structures)):], []byte{0, 0})
		if kind == oemStrings && len(text) > 0 {
			for s := range bytes.SplitSeq(text, []byte{0}) {
				list = append(list, string(s))
			}
		}
	}
	return list
}

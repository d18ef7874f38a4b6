package mm

// PageSize is the size of a frame, and the unit of all addresses and sizes here.
const PageSize = 4096

// Prot says how memory may be used. Its bits are those of Linux's mmap.
type Prot uint8

const (
	Read Prot = 1 << iota
	Write
	Execute
	None Prot = 0
)

// Both architectures translate 48-bit addresses through four levels of tables
// with 512 entries each. Level 0 maps pages.
const (
	rootLevel    = 3
	tableEntries = 512
)

// span is how much address space one entry of a level covers.
func span(level int) uintptr { return PageSize << (9 * level) }

// An entry is one word of a page table. It is in one of these states:
//
//	free      zero
//	table     present, with no Prot: the next level decides
//	claimed   a Prot and no frame: the first permitted access gets a zeroed frame
//	backed    a Prot and a frame, and present unless the Prot is None
//
// In a mapped file every entry without a frame has the Prot None, so that each
// first access goes to PageIn.
//
// Each architecture supplies the bits that its hardware reads: tableBits and
// leafBits.
type entry uint64

const (
	present   entry = 1 << 0
	claimed   entry = 1 << 2 // keeps an absent entry from being zero
	frameMask entry = 1<<48 - PageSize

	// Both architectures leave bits 55 to 58 to software, and bit 59 for as long
	// as protection keys and hardware attributes are off.
	protShift       = 55
	owned     entry = 1 << 58 // the frame goes back to the allocator with the page
	mapping   entry = 1 << 59 // the address is from mmap, and not the runtime's or the kernel's
)

func (e entry) frame() uintptr { return uintptr(e & frameMask) }
func (e entry) prot() Prot     { return Prot(e>>protShift) & (Read | Write | Execute) }
func (e entry) isTable() bool  { return e&present != 0 && e.prot() == None }

// leaf returns an entry that is not a table. Its frame may be 0.
func leaf(frame uintptr, prot Prot, level int, device bool) entry {
	if prot != None {
		prot |= Read // the hardware cannot allow writing or executing without reading
	}
	e := entry(frame) | entry(prot)<<protShift
	if frame == 0 || prot == None {
		return e | claimed
	}
	return e | present | leafBits(prot, level, device)
}

// with returns a leaf of ordinary memory that keeps e's mapping bit.
func (e entry) with(frame uintptr, prot Prot) entry { return leaf(frame, prot, 0, false) | e&mapping }

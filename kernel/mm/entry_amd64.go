package mm

// Intel SDM vol. 3A, "4-Level Paging and 5-Level Paging".
const (
	writable     entry = 1 << 1
	writeThrough entry = 1 << 3
	cacheDisable entry = 1 << 4
	accessed     entry = 1 << 5
	dirty        entry = 1 << 6
	largePage    entry = 1 << 7
	noExecute    entry = 1 << 63
)

// Entries start out accessed and dirty, so that the hardware never writes them.
const tableBits = present | writable | accessed

func leafBits(prot Prot, level int, device bool) entry {
	e := accessed | dirty
	if prot&Write != 0 {
		e |= writable
	}
	if prot&Execute == 0 {
		e |= noExecute
	}
	if level > 0 {
		e |= largePage
	}
	if device {
		e |= writeThrough | cacheDisable
	}
	return e
}

// publish makes a zeroed frame visible to the table walkers before the entry
// that names it. Stores keep their order here.
func publish() {}

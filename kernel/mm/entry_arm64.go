package mm

// Arm DDI 0487, "VMSAv8-64 translation table descriptor formats".
const (
	notBlock       entry = 1 << 1
	deviceMemory   entry = 1 << 2 // attribute 1 of MAIR_EL1, as boot sets it
	readOnly       entry = 1 << 7
	innerShareable entry = 3 << 8
	accessed       entry = 1 << 10
	noExecute      entry = 1 << 53
	noUserExecute  entry = 1 << 54
)

const tableBits = present | notBlock

func leafBits(prot Prot, level int, device bool) entry {
	e := innerShareable | accessed | noUserExecute
	if prot&Write == 0 {
		e |= readOnly
	}
	if prot&Execute == 0 {
		e |= noExecute
	}
	if level == 0 {
		e |= notBlock
	}
	if device {
		e |= deviceMemory
	}
	return e
}

// publish makes earlier stores visible to the table walkers of all cores.
func publish()

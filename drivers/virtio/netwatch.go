package virtio

// An idle core may watch a card's receive rings in place of the interrupt: it calls
// Mute, then Due for as long as it likes, then Unmute. One core may do that at a time,
// alongside any other call. None of the three allocates or blocks.

// Mute holds back the interrupts that the pollers wait for, if the card has event indices.
func (n *Net) Mute() {
	for _, p := range n.Pairs {
		p.receive.mute()
	}
}

// Due reports whether a frame has come for a poller that waits.
func (n *Net) Due() bool {
	for _, p := range n.Pairs {
		if p.receive.due() {
			return true
		}
	}
	return false
}

// Unmute wakes the pollers that have a frame, and gives the others their interrupt back.
//
//yolk:interrupt
func (n *Net) Unmute() {
	for _, p := range n.Pairs {
		if p.receive.unmute() {
			p.receive.token.TrySend(struct{}{})
		}
	}
}

// Touch reads a register to no effect, so that the caller can time an exit to the device.
func (n *Net) Touch() { n.device.transport.status() }

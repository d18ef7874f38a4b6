package stack

//yolk:extends PacketBuffer payer: Says whose account pays for the copies that a queue keeps.
//yolk:replaces PacketBuffer.Clone: Charges a copy to that account while it lives, and makes none of a packet that was passed on.
//yolk:extends packetsPendingLinkResolution resolving: Counts the packets that wait for a neighbour's address.
//yolk:replaces packetsPendingLinkResolution.init packetsPendingLinkResolution.enqueue: Netstack lets 16,384 packets of any size wait for neighbours.

import (
	"github.com/yolk-go/yolk/kernel/net/budget"
	"gvisor.dev/gvisor/pkg/tcpip"
)

// Budget returns the stack's budget for memory.
func (s *Stack) Budget() *budget.Budget { return &s.budget }

type payer struct {
	account  *budget.Account
	passedOn bool
}

// PassOn says that whoever holds the packet will only release it, so that the next
// clone can be the packet itself.
func (p *payer) PassOn() { p.passedOn = true }

// ChargeClones makes an account pay for the clones that are made from now on.
// With nil, none does.
func (p *payer) ChargeClones(a *budget.Account) { p.account = a }

func (pk *PacketBuffer) Clone() *PacketBuffer {
	if pk.passedOn {
		pk.passedOn = false
		return pk.IncRef()
	}
	clone := pk.stockClone()
	if a := pk.account; a != nil {
		cost := budget.Overhead * clone.MemSize()
		a.Add(cost)
		clone.onRelease = func() { a.Add(-cost) }
	}
	return clone
}

// neighbourShare is the fraction of the budget that may wait for an interface's neighbours.
const neighbourShare = 16

type resolving struct{ account budget.Account }

func (f *packetsPendingLinkResolution) init(n *nic) {
	f.stockInit(n)
	f.account.Open(&n.stack.budget)
}

// enqueue lets a neighbour's first packet wait even past the share. Otherwise
// replies to forged addresses would shut out real ones.
func (f *packetsPendingLinkResolution) enqueue(r *Route, pkt *PacketBuffer) tcpip.Error {
	if b := f.account.Budget(); f.account.Held() > b.Size()/neighbourShare {
		_, neighbour, _ := r.resolvedFields(nil)
		f.mu.Lock()
		_, waiting := f.mu.packets[neighbour]
		f.mu.Unlock()
		if waiting || neighbour != nil && pkt.Size() > int(f.nic.MTU()) {
			return nil
		}
	}
	pkt.ChargeClones(&f.account)
	defer pkt.ChargeClones(nil)
	return f.stockEnqueue(r, pkt)
}

// AwaitsNeighbours reports whether some packet waits for a neighbour's address.
func (s *Stack) AwaitsNeighbours() bool {
	s.mu.RLock()
	defer s.mu.RUnlock()
	for _, n := range s.nics {
		if n.linkResQueue.account.Held() > 0 {
			return true
		}
	}
	return false
}

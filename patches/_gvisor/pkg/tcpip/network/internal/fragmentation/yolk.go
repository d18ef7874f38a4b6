package fragmentation

//yolk:extends Fragmentation charged: Counts the fragments that wait.
//yolk:replaces Fragmentation.Process: Fragments get a share of the budget, in place of 4 MiB for each version of IP.

import (
	"sync"

	"github.com/yolk-go/yolk/kernel/net/budget"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

// fragmentShare is the fraction of the budget that one version of IP may hold.
const fragmentShare = 16

type charged struct {
	opening sync.Once // the budget has no size yet when the protocol is made
	account budget.Account
}

func (f *Fragmentation) Process(id FragmentID, first, last uint16, more bool, proto uint8, pkt *stack.PacketBuffer) (*stack.PacketBuffer, uint8, bool, error) {
	f.opening.Do(func() {
		b := f.timeoutHandler.(interface{ Budget() *budget.Budget }).Budget()
		f.account.Open(b)
		// A first fragment is kept twice, and so is charged twice.
		f.highLimit = min(f.highLimit, b.Size()/fragmentShare/(2*budget.Overhead))
		f.lowLimit = f.highLimit / 4 * 3
	})
	pkt.ChargeClones(&f.account)
	defer pkt.ChargeClones(nil)
	return f.stockProcess(id, first, last, more, proto, pkt)
}

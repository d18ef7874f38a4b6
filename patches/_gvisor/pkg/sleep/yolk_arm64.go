package sleep

// A sleeper says that it will sleep and then looks for wakers, while a waker adds itself
// and then looks for a sleeper. If both miss, the waker stays asserted and never tries
// again, and so one of TCP's processors stops for good, with every listener in its queue.

//yolk:replaces Sleeper.nextWaker: QEMU's emulator lets a load pass a store, so the sleeper announces itself with a swap.
//yolk:relies commitSleep Sleeper.enqueueAssertedWaker: A waker that finds preparingG calls the sleep off.

import (
	"sync/atomic"
	"unsafe"

	"gvisor.dev/gvisor/pkg/sync"
)

//go:nosplit
func (s *Sleeper) nextWaker(block, wakeP bool) *Waker {
	for {
		if w := s.stockNextWaker(false, wakeP); w != nil || !block {
			return w
		}
		if atomic.SwapUintptr(&s.waitingG, preparingG); atomic.LoadPointer(&s.sharedList) == nil {
			sync.Gopark(commitSleep, unsafe.Pointer(&s.waitingG), sync.WaitReasonSelect, sync.TraceBlockSelect, 0)
			wakeP = false // this P was free to run what the caller had readied
		} else {
			atomic.StoreUintptr(&s.waitingG, 0)
		}
	}
}

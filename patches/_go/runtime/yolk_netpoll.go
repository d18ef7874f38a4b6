package runtime

// Descriptors and the poller.
//
// The poller has no list of descriptors to ask about. The kernel's goroutines call
// pollReady, which readies the waiting goroutine then and there. What netpoll waits
// for is interrupts: see yolk_bell.go.

//yolk:replaces netpollinit netpollopen netpollclose netpollIsPollDescriptor: The kernel reports readiness by a call, so there is no epoll descriptor.
//yolk:replaces netpollAnyWaiters: An idle M always blocks in netpoll, so that an interrupt has someone to wake.
//yolk:relies netpollready netpollblock: A goroutine readies the waiters, where Go has the poller do it.

import (
	"runtime/goos"
	"unsafe"
)

func init() {
	netpollGenericInit()
	go dispatchBells()
}

func netpollinit()                         {}
func netpollAnyWaiters() bool              { return true }
func netpollIsPollDescriptor(uintptr) bool { return false }

func netpollopen(fd uintptr, pd *pollDesc) uintptr {
	return goos.PollOpen(int(fd), goos.Poller(taggedPointerPack(unsafe.Pointer(pd), pd.fdseq.Load())))
}

func netpollclose(fd uintptr) uintptr {
	goos.PollClose(int(fd))
	return 0
}

func pollReady(poller goos.Poller, read, write bool) {
	pd := (*pollDesc)(taggedPointer(poller).pointer())
	if pd.fdseq.Load() != taggedPointer(poller).tag() {
		return // the descriptor has been closed
	}
	var mode int32
	if read {
		mode += 'r'
	}
	if write {
		mode += 'w'
	}
	var woken gList
	mp := acquirem() // nothing else can find them until they are queued
	delta := netpollready(&woken, pd, mode)
	for !woken.empty() {
		goready(woken.pop(), 1)
	}
	netpollAdjustWaiters(delta)
	releasem(mp)
}

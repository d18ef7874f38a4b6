package runtime

// As much of Go's scheduler as the bells meet: Ms that take Ps, run goroutines and
// block in the poller.

import (
	"unsafe"

	"github.com/yolk-go/yolk/internal/interleave"
	atomic "github.com/yolk-go/yolk/internal/interleave/standin"
)

type g struct{ m *m }

type guintptr uintptr

func (p guintptr) ptr() *g { return *(**g)(unsafe.Pointer(&p)) }

type gList struct{ head *g }

func (l *gList) push(gp *g) { l.head = gp }

type m struct {
	g0      g
	curg    *g
	p       uintptr
	thread  atomic.Uintptr
	alllink *m
	alarm   event
}

var (
	allm  *m
	sched struct {
		lock   atomic.SpinLock
		npidle atomic.Int32
	}
)

func getg() *g { return interleave.Local().(*g) }

func nanotime() int64 { return 1 }
func checkdead()      {}

func lock(l *atomic.SpinLock)   { l.Lock() }
func unlock(l *atomic.SpinLock) { l.Unlock() }

// An event stays set until it is taken.
type event struct {
	v   interleave.Var
	set bool
}

func (e *event) signal() {
	e.v.Write()
	e.set = true
}

func (e *event) take() {
	e.v.WriteWhen(func() bool { return e.set })
	e.set = false
}

func awaitDevices(word *uint32, _ int64) {
	interleave.At(word).WriteWhen(func() bool { return *word != 0 })
}

func futexwakeup(*uint32, uint32) {}

const waitReasonIOWait, traceBlockSystemGoroutine = 0, 0

// parked unwinds the dispatcher, which begins again when it next runs.
type parked struct{}

func gopark(commit func(*g, unsafe.Pointer) bool, _ unsafe.Pointer, _, _, _ int) {
	if commit(dispatcher, nil) {
		panic(parked{})
	}
}

var dispatcher = new(g)

func runDispatcher() {
	defer func() {
		if v := recover(); v != nil && v != (parked{}) {
			panic(v)
		}
	}()
	dispatchBells()
}

// takeP takes an idle P, if there is one.
func (mp *m) takeP() bool {
	for n := sched.npidle.Load(); n > 0; n = sched.npidle.Load() {
		if sched.npidle.CompareAndSwap(n, n-1) {
			mp.setP(1)
			return true
		}
	}
	return false
}

// setP is a step, and so is the load of thread that comes before a look at p.
func (mp *m) setP(p uintptr) {
	mp.thread.Store(uintptr(unsafe.Pointer(mp)))
	mp.p = p
}

// compute runs a loop that never blocks, with a slice that never ends. It gives way
// only to the dispatcher: at execute's look at the bells, or at an alarm's.
func (mp *m) compute() {
	for {
		if claimDispatcher() != nil {
			runDispatcher()
			continue
		}
		mp.alarm.take()
	}
}

// poll is what an M does that has found no work.
func (mp *m) poll() {
	for {
		woken, _ := netpoll(-1)
		if !mp.takeP() {
			// Go would put what was woken on the global queue, behind a running loop.
			mp.withoutP()
		}
		if woken.head == nil {
			woken, _ = netpoll(0)
		}
		if woken.head != nil {
			runDispatcher()
		}
		mp.setP(0)
		sched.npidle.Add(1)
	}
}

// withoutP is a thread that runs with no P, as sysmon does.
func (mp *m) withoutP() {
	for {
		mp.alarm.take()
		passNudgeOn()
	}
}

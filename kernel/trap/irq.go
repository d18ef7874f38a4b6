//go:build yolk

package trap

import (
	"errors"
	"runtime/goos"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/yolk-go/yolk/kernel/clock"
)

// A binding ties a handler to the number by which the controller reports its
// interrupt.
type binding struct {
	source  uint32
	name    string
	handler func()
}

const maxBindings = 64

// Bindings are only ever added, so handlers read them without the lock.
var (
	bindLock sync.Mutex
	bindings [maxBindings]binding
	bound    atomic.Int32

	// Whether the interrupt controller is up. It is set while one core runs.
	started bool
)

// A Line is an interrupt line, as the firmware describes it.
type Line struct {
	IRQ int
	// Edge says that the device may give only a pulse, which a level-triggered
	// line would miss. Such a line cannot be shared.
	Edge bool
}

// Handle calls handler, in interrupt context on core 0, when a line is raised.
// The handler must make its device lower it. Handle also calls it once itself, as
// an earlier edge has left no trace in the controller.
func Handle(line Line, handler func()) error {
	bindLock.Lock()
	defer bindLock.Unlock()
	source, err := lineSource(line.IRQ)
	if err == nil {
		err = bind(source, "line "+strconv.Itoa(line.IRQ), handler)
	}
	if err == nil {
		enableLine(line, source)
		Call(func() { runHandlers(source) })
	}
	return err
}

// HandleMessages calls handler, in interrupt context, on whichever core a device sends
// a message to. Each architecture has its own way from the source to such a message.
func HandleMessages(name string, handler func()) (source uint32, err error) {
	bindLock.Lock()
	defer bindLock.Unlock()
	if source, err = messageSource(); err == nil {
		err = bind(source, name, handler)
	}
	return source, err
}

func bind(source uint32, name string, handler func()) error {
	n := bound.Load()
	if int(n) == len(bindings) {
		return errors.New("too many interrupt handlers")
	}
	bindings[n] = binding{source, name, handler}
	bound.Store(n + 1)
	return nil
}

func runHandlers(source uint32) {
	for i := range bound.Load() {
		if b := &bindings[i]; b.source == source {
			thisCore().handled[i].Add(1)
			b.handler()
		}
	}
}

// Handled gives the name of each handler, and how often each core has called it.
func Handled(yield func(name string, counts []uint64) bool) {
	for i := range bound.Load() {
		counts := make([]uint64, Cores())
		for id := range counts {
			counts[id] = cores[id].handled[i].Load()
		}
		if !yield(bindings[i].name, counts) {
			return
		}
	}
}

// SetTimer has this core interrupted no later than the deadline. It returns
// false while there is no timer yet.
//
// A timer that is set too early is left alone. Programming one is a trap to the
// hypervisor, and costs about as much as the needless interrupt it would save.
//
// Where that trap is slow, as under nested virtualisation, a near deadline would have
// passed before the thread ran at all, again and again. So the timer is never set
// for less than a few times what setting it takes.
func SetTimer(deadline, now int64) bool {
	if !started {
		return false
	}
	if c := thisCore(); deadline < c.armed && now+4*c.timerCost < c.armed {
		const longest = 60e9 // fits every counter
		delay, before := max(deadline-now, 4*c.timerCost, 1), clock.Now()
		c.armed = now + delay
		armTimer(min(delay, longest))
		// It rises slowly, so that a stall of the host does not count.
		c.timerCost = min(clock.Now()-before, c.timerCost+c.timerCost/8+100)
	}
	return true
}

func (c *core) timerFired() {
	c.armed = goos.Never
	c.fitTLB()
}

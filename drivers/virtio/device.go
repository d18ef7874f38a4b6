package virtio

import (
	"context"
	"errors"
	"math/bits"
	"strconv"
	"sync/atomic"

	"github.com/yolk-go/yolk/chans"
)

// Device status bits (section 2.1).
const (
	statusAcknowledge = 1
	statusDriver      = 2
	statusDriverOK    = 4
	statusFeaturesOK  = 8
	statusNeedsReset  = 64
	statusFailed      = 128
)

// Feature bits common to all devices (section 6).
const (
	featureAnyLayout      = 1 << 27 // legacy only; every modern device takes any layout
	featureEventIndex     = 1 << 29
	featureVersion1       = 1 << 32
	featureAccessPlatform = 1 << 33 // no IOMMU is ever enabled, so addresses stay physical
)

// Interrupt causes, the same on both transports (sections 4.1.4.5 and 4.2.2).
const (
	causeQueue  = 1
	causeConfig = 2
)

// maxPolls bounds the register reads spent on a device that does not settle.
const maxPolls = 1 << 16

// A device is the part that all drivers share: negotiation and interrupts.
type device struct {
	transport Transport
	features  uint64 // agreed
	cores     int    // that it can interrupt, from the first

	// queues is complete before ready is set, and the handler reads it only after.
	queues []*queue
	ready  atomic.Bool

	changes atomic.Uint32 // counts configuration interrupts
}

// open takes a device through initialisation (section 3.1.1). It agrees on
// those features that choose picks from the offer, and then calls setup to add
// the queues.
func (d *device) open(t Transport, kind Kind, choose func(offered uint64) uint64, setup func() error) error {
	if t.Kind() != kind {
		return &Error{kind, errors.New("the device is a " + t.Kind().String())}
	}
	d.transport, d.cores = t, 1
	err := d.negotiate(choose)
	if err == nil {
		err = t.listen(d)
	}
	if err == nil {
		err = setup()
	}
	if err != nil {
		t.setStatus(t.status() | statusFailed)
		return d.blame(err)
	}
	d.ready.Store(true)
	t.setStatus(t.status() | statusDriverOK)
	return nil
}

func (d *device) negotiate(choose func(offered uint64) uint64) error {
	t := d.transport
	t.setStatus(0)
	for tries := 0; t.status() != 0; tries++ {
		if tries == maxPolls {
			return errors.New("the device does not reset")
		}
	}
	t.setStatus(statusAcknowledge)
	t.setStatus(statusAcknowledge | statusDriver)
	offered := t.features()
	if t.legacy() { // 32 features, and no way to refuse them (section 3.1.2)
		d.features = offered & (choose(offered) | featureAnyLayout | featureEventIndex)
		t.setFeatures(d.features)
		return nil
	}
	if offered&featureVersion1 == 0 {
		return errors.New("the device has modern registers, but does not offer virtio 1")
	}
	d.features = offered & (choose(offered) | featureVersion1 | featureEventIndex | featureAccessPlatform)
	t.setFeatures(d.features)
	t.setStatus(statusAcknowledge | statusDriver | statusFeaturesOK)
	if t.status()&statusFeaturesOK == 0 {
		return errors.New("the device refuses features that it offered")
	}
	return nil
}

// only chooses a fixed set of features.
func only(features uint64) func(uint64) uint64 {
	return func(uint64) uint64 { return features }
}

func (d *device) has(feature uint64) bool { return d.features&feature != 0 }

// blame names the device in an error.
func (d *device) blame(err error) error {
	if err == nil {
		return nil
	}
	return &Error{d.transport.Kind(), err}
}

// readConfig reads bytes of the configuration as they were at one moment
// (section 2.5.1).
func (d *device) readConfig(offset uintptr, b []byte) error {
	for range maxPolls {
		before := d.transport.generation()
		for i := range b {
			b[i] = byte(d.transport.config(offset+uintptr(i), 1))
		}
		if d.transport.generation() == before {
			return nil
		}
	}
	return errors.New("the device's configuration keeps changing")
}

// A queue is a ring that is attached to a device. Its driver serialises all
// calls but wait, which one goroutine at a time may call alongside the rest.
//
// To sleep, a goroutine calls arm and, if that finds no used chain, wait. No
// wake-up is lost: arm asks for the interrupt before it looks at the ring, the
// handler looks at the ring after the interrupt, and its token stays in the
// channel until it is taken. A token may be stale, so waiters loop.
type queue struct {
	ring
	device  *device
	index   uint16
	core    int // that takes its interrupts
	token   *chans.Chan[struct{}]
	changes uint32 // device.changes when wait last looked
}

// addQueue sets up a queue of size descriptors, or as few as least if the
// device has no more. Both are powers of two.
func (d *device) addQueue(index uint16, least, size, bufferSize int) (*queue, error) {
	return d.addQueueOn(0, index, least, size, bufferSize)
}

// addQueueOn is addQueue for a queue that interrupts a core, if the device can.
func (d *device) addQueueOn(core int, index uint16, least, size, bufferSize int) (*queue, error) {
	limit, fixed := d.transport.queueSize(index)
	if limit < least {
		return nil, errors.New("queue " + strconv.Itoa(int(index)) + " has " + strconv.Itoa(limit) +
			" entries and needs " + strconv.Itoa(least))
	}
	shape := ringShape{
		slots: min(size, 1<<(bits.Len(uint(limit))-1)), bufferSize: bufferSize,
		eventIndex: d.has(featureEventIndex), headerApart: !d.has(featureVersion1 | featureAnyLayout),
	}
	if shape.entries = shape.slots; fixed {
		shape.entries = limit
	}
	if shape.entries&(shape.entries-1) != 0 {
		return nil, errors.New("the size of queue " + strconv.Itoa(int(index)) + " is no power of two")
	}
	mem, phys, err := d.transport.dma(shape.memorySize())
	if err != nil {
		return nil, err
	}
	q := &queue{device: d, index: index, core: core % d.cores, token: chans.New[struct{}](1)}
	at := q.init(mem, phys, shape)
	d.queues = append(d.queues, q)
	return q, d.transport.enableQueue(index, shape.entries, at, q.core)
}

// notify hands the device all that was posted since the last call.
func (q *queue) notify() {
	if q.publish() {
		q.device.transport.notify(q.index)
	}
}

// fill offers every free buffer to the device to write in.
func (q *queue) fill() {
	for q.free > 0 && q.fault == noFault {
		q.post(nil, nil, q.bufferSize)
	}
	q.notify()
}

// err returns the reason why the queue is out of use, if it is.
func (q *queue) err() error { return q.device.blame(q.fault.err()) }

// wait blocks until the device may have used a chain since arm, or has changed
// its configuration.
func (q *queue) wait(ctx context.Context) error {
	if _, err := q.token.Recv(ctx); err != nil {
		return err
	}
	if changes := q.device.changes.Load(); changes != q.changes {
		if q.device.transport.status()&statusNeedsReset != 0 {
			q.token.TrySend(struct{}{}) // so that the next wait fails too
			return q.device.blame(errors.New("the device has failed and needs a reset"))
		}
		q.changes = changes
	}
	return nil
}

// next blocks until the device has used a chain, and takes it.
func (q *queue) next(ctx context.Context) (chain, error) {
	for {
		if c, ok := q.take(); ok {
			return c, nil
		}
		if err := q.err(); err != nil {
			return chain{}, err
		}
		if q.arm() {
			if err := q.wait(ctx); err != nil {
				return chain{}, err
			}
		}
	}
}

// interrupt wakes the goroutines that a core's interrupt with these causes concerns.
//
//yolk:interrupt
func (d *device) interrupt(causes uint32, core int) {
	if !d.ready.Load() {
		return
	}
	changed := causes&causeConfig != 0
	if changed {
		d.changes.Add(1)
	}
	for _, q := range d.queues {
		if changed || q.core == core && q.due() {
			q.token.TrySend(struct{}{})
		}
	}
}

package virtio

import (
	"context"
	"encoding/binary"
)

// Section 5.5.
const (
	balloonStatistics = 1 << 1
	balloonHints      = 1 << 3
	balloonReporting  = 1 << 5

	balloonConfigWanted = 0
	balloonConfigActual = 4

	balloonPageSize = 4096

	// MaxBalloonStep is the most bytes by which one call inflates or deflates.
	MaxBalloonStep = 256 * balloonPageSize
)

// MemoryUse is what a balloon tells the host, in bytes.
type MemoryUse struct{ Total, Free, Available, Cached uint64 }

// Balloon returns memory to the host, and tells it how much is in use. One goroutine
// may call ServeStatistics, and one the other methods. A range is of whole pages.
type Balloon struct {
	device           device
	inflate, deflate *queue
	statistics       *queue // nil if the device has none
	reports          *queue // likewise
	pages            uint32 // that the host has
}

// OpenBalloon starts a balloon.
func OpenBalloon(t Transport) (*Balloon, error) {
	b, offered := new(Balloon), uint64(0)
	choose := func(features uint64) uint64 {
		offered = features
		return balloonStatistics | balloonReporting
	}
	err := b.device.open(t, KindBalloon, choose, func() (err error) {
		// Devices number their queues by what they offer, not by what is agreed.
		index := uint16(0)
		for _, q := range []struct {
			feature uint64
			field   **queue
		}{{0, &b.inflate}, {0, &b.deflate}, {balloonStatistics, &b.statistics}, {balloonHints, nil}, {balloonReporting, &b.reports}} {
			if offered&q.feature != q.feature {
				continue
			}
			if q.field != nil && err == nil {
				*q.field, err = b.device.addQueue(index, 2, 2, MaxBalloonStep/balloonPageSize*4)
			}
			index++
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return b, nil
}

// Shortfall returns how many more bytes the host wants. It is negative if it wants fewer.
func (b *Balloon) Shortfall() int64 {
	return (int64(b.device.transport.config(balloonConfigWanted, 4)) - int64(b.pages)) * balloonPageSize
}

// Inflate gives the host a range, until Deflate.
func (b *Balloon) Inflate(phys, size uint64) error {
	b.pages += uint32(size / balloonPageSize)
	return b.tell(b.inflate, phys, size)
}

// Deflate takes a range back.
func (b *Balloon) Deflate(phys, size uint64) error {
	b.pages -= uint32(size / balloonPageSize)
	return b.tell(b.deflate, phys, size)
}

func (b *Balloon) tell(q *queue, phys, size uint64) error {
	var numbers []byte
	for page := phys; page < phys+size; page += balloonPageSize {
		numbers = binary.LittleEndian.AppendUint32(numbers, uint32(page/balloonPageSize))
	}
	q.post(numbers, nil, 0)
	defer b.device.transport.setConfig(balloonConfigActual, b.pages)
	return q.finish()
}

// CanReport reports whether the device takes reports of free memory.
func (b *Balloon) CanReport() bool { return b.reports != nil }

// Report lets the host drop what a range holds. It may be used again at once.
func (b *Balloon) Report(phys, size uint64) error {
	b.reports.lend(phys, uint32(size))
	return b.reports.finish()
}

// ServeStatistics answers the host whenever it asks, until the device fails.
func (b *Balloon) ServeStatistics(measure func() MemoryUse) (err error) {
	const firstTag = 4 // and the others follow in this order
	for b.statistics != nil && err == nil {
		var list []byte
		use := measure()
		for i, value := range [...]uint64{use.Free, use.Total, use.Available, use.Cached} {
			list = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint16(list, uint16(firstTag+i)), value)
		}
		b.statistics.post(list, nil, 0)
		err = b.statistics.finish() // the device asks by returning the buffer
	}
	return err
}

// finish waits for the one chain that has been posted.
func (q *queue) finish() error {
	q.notify()
	c, err := q.next(context.Background())
	if err == nil {
		q.release(c)
	}
	return err
}

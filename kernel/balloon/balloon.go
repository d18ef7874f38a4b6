//go:build yolk

// Package balloon returns free memory to the hypervisor, through a virtio balloon.
//
// Once a second it reports the chunks that have been freed, which the host drops and
// the guest may use again without asking. It also gives up as much as the host asks
// for, while that is free. Reporting from the allocator would be prompter, but would
// put a device on the path of a page fault.
//
// This package is not part of Yolk's API, and may change in any release.
package balloon

import (
	"time"

	"github.com/yolk-go/yolk/drivers/virtio"
	"github.com/yolk-go/yolk/kernel/devices"
	"github.com/yolk-go/yolk/kernel/fs/cache"
	"github.com/yolk-go/yolk/kernel/mm"
)

const (
	interval = time.Second
	// A chunk cannot be used while it is reported, so only this much is at a time.
	reportSize = 4 << 20
	anywhere   = ^uintptr(0)
)

func init() {
	if found := devices.Find(virtio.KindBalloon); len(found) > 0 {
		go func() { complain(run(found[0])) }()
	}
}

func complain(err error) {
	if err != nil {
		println("yolk: the balloon has stopped:", err.Error())
	}
}

type balloon struct {
	*virtio.Balloon
	given []mm.Range
}

func run(t virtio.Transport) (err error) {
	var b balloon
	if b.Balloon, err = virtio.OpenBalloon(t); err != nil {
		return err
	}
	go func() { complain(b.ServeStatistics(measure)) }()
	reports := b.CanReport() && mm.StartReporting()
	for err == nil {
		time.Sleep(interval)
		if err = b.resize(); err == nil && reports {
			err = b.report()
		}
	}
	return err
}

func measure() virtio.MemoryUse {
	total, free := mm.Usage()
	return virtio.MemoryUse{
		Total: uint64(int64(total) - mm.Ballooned.Load()), Free: uint64(free),
		Available: uint64(cache.Available()), Cached: uint64(cache.ReadUsage().Droppable),
	}
}

func (b *balloon) report() (err error) {
	for r := (mm.Range{Start: anywhere}); err == nil; {
		if r = mm.TakeChunks(r.Start, reportSize, true); r.Start == r.End {
			break
		}
		if err = b.Report(uint64(r.Start), uint64(r.End-r.Start)); err == nil {
			mm.GiveChunks(r)
		}
	}
	return err
}

// resize follows the host's wish. The program keeps an eighth of its RAM free in any
// case, and its memory limit falls by what is given.
func (b *balloon) resize() (err error) {
	spare := func() int64 { return cache.Available() - int64(mm.Usable()/8) }
	for below := anywhere; err == nil; {
		switch wanted := min(b.Shortfall(), spare()); {
		case wanted >= mm.ChunkSize:
			r := mm.TakeChunks(below, uintptr(min(wanted, virtio.MaxBalloonStep)), false)
			if r.Start == r.End {
				return nil
			}
			b.given, below = append(b.given, r), r.Start
			mm.Ballooned.Add(int64(r.End - r.Start))
			err = b.Inflate(uint64(r.Start), uint64(r.End-r.Start))
		case b.Shortfall() < 0:
			r := b.given[len(b.given)-1]
			b.given = b.given[:len(b.given)-1]
			err = b.Deflate(uint64(r.Start), uint64(r.End-r.Start))
			mm.GiveChunks(r)
			mm.Ballooned.Add(-int64(r.End - r.Start))
		default:
			return nil
		}
	}
	return err
}

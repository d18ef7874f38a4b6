package virtio

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
)

const modelDiskSize, badSector = 8 << 20, 8<<20/512 - 8

// A modelDisk answers whatever requests are waiting, last first.
type modelDisk struct {
	data                             []byte
	flushes, discarded, mostInFlight atomic.Int64
}

func (d *modelDisk) serve(m *model) {
	for {
		waiting := []*request{m.next(0)}
		for q := m.rings[0].pop(); q != nil; q = m.rings[0].pop() {
			waiting = append(waiting, q)
		}
		d.mostInFlight.Store(max(d.mostInFlight.Load(), int64(len(waiting))))
		for i := len(waiting) - 1; i >= 0; i-- {
			m.complete(0, waiting[i], d.answer(waiting[i]))
		}
	}
}

func (d *modelDisk) answer(q *request) (reply []byte) {
	kind, sector, data := le.Uint32(q.data), le.Uint64(q.data[8:]), q.data[16:]
	if len(q.ids) > 3 || len(q.room[len(q.room)-1]) != 1 || kind <= 1 && (sector%8 != 0 || (len(data)+len(q.room[0])&^1)%4096 != 0) {
		panic("a request that Firecracker, or a disk with large sectors, would refuse")
	}
	switch kind {
	case 0:
		reply = append(reply, d.data[sector*512:][:len(q.room[0])]...)
	case 1:
		copy(d.data[sector*512:], data)
	case 4:
		d.flushes.Add(1)
	case 8:
		reply = append([]byte("serial"), make([]byte, 14)...)
	case 11:
		d.discarded.Add(int64(le.Uint32(data[8:])) * 512)
	}
	return append(reply, map[bool]byte{true: 1}[sector == badSector])
}

func TestBlock(t *testing.T) {
	bothWays(t, func(t *testing.T, features uint64) {
		m, disk := newModel(KindBlock, features|blockSectorSize|blockFlush|blockDiscard), &modelDisk{data: make([]byte, modelDiskSize)}
		le.PutUint64(m.config[0:], modelDiskSize/512)
		le.PutUint32(m.config[20:], 4096)
		le.PutUint32(m.config[36:], 2048)
		go func() {
			<-m.notified[0]
			disk.serve(m)
		}()
		b := must(OpenBlock(m.transport()))
		if b.Serial != "serial" || b.Size() != modelDiskSize || b.SectorSize != 4096 {
			t.Fatal(b.Serial, b.Size(), b.SectorSize)
		}
		var all sync.WaitGroup
		for worker := range int64(4) {
			all.Go(func() { useBlock(t, b, worker*(3<<19), 3<<19) })
		}
		all.Wait()
		// Spinning is slow in a process, so there is little of it.
		want, got := bytes.Repeat([]byte("poll"), 20<<10), make([]byte, 70<<10)
		if !b.PollWrite(want, 4096) || !b.PollRead(got, 4097) || !bytes.Equal(got, want[1:][:len(got)]) {
			t.Error("polling failed")
		}
		if b.Flush() != nil || !b.PollFlush() || b.Discard(0, 5<<19) != nil || disk.flushes.Load() != 2 || disk.discarded.Load() != 5<<19 || disk.mostInFlight.Load() < 8 {
			t.Error(disk.flushes.Load(), "flushes,", disk.discarded.Load(), "bytes discarded,", disk.mostInFlight.Load(), "in flight")
		}
		bad := []Segment{{badSector * 512, make([]byte, 4096)}, {0, make([]byte, 4096)}}
		if !errors.Is(b.Write(bad), errBlockIO) || !errors.Is(b.Read(bad), errBlockIO) || b.PollRead(bad[0].Data, bad[0].Offset) || b.Read(bad[1:]) != nil {
			t.Error("a failed request was not reported, or spoiled the next")
		}
	})
}

// useBlock writes and reads a range of a disk in random pieces.
func useBlock(t *testing.T, b *Block, start int64, size int) {
	random, want := rand.New(rand.NewPCG(uint64(start), 0)), make([]byte, size)
	for round := range 4 {
		var segments []Segment
		for at, longest := 0, 1+random.IntN(100)*(round%2); at < size; at += 4096 * random.IntN(2) {
			part := want[at:min(size, at+4096*(1+random.IntN(longest)))]
			copy(part, bytes.Repeat([]byte{byte(random.Uint32()), 1, 2}, len(part)/3))
			segments, at = append(segments, Segment{start + int64(at), part}), at+len(part)
		}
		from := random.IntN(size)
		got := make([]byte, size-from)
		if b.Write(segments) != nil || b.Read([]Segment{{start + int64(from), got}}) != nil || !bytes.Equal(got, want[from:]) {
			t.Error("round", round, "failed")
		}
	}
}

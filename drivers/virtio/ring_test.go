package virtio

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
)

func newRingPair(size, bufferSize int, eventIndex bool) (*ring, *modelRing) {
	return newShapedPair(ringShape{entries: size, slots: size, bufferSize: bufferSize, eventIndex: eventIndex})
}

func newShapedPair(shape ringShape) (*ring, *modelRing) {
	m := newMemory(shape.memorySize() + 4096)
	mem, phys, _ := m.dma(shape.memorySize())
	r := new(ring)
	at := r.init(mem, phys, shape)
	return r, &modelRing{memory: m, ringAddresses: at, size: shape.entries, eventIndex: shape.eventIndex}
}

// A legacy device fixes the ring's size, and may want the header by itself.
func TestLegacyRing(t *testing.T) {
	r, device := newShapedPair(ringShape{entries: 1024, slots: 4, bufferSize: 8, eventIndex: true, headerApart: true})
	for i := range 3000 {
		body := randomBytes(rand.New(rand.NewPCG(uint64(i), 0)), i%17)
		if _, ok := r.post([]byte("head"), [][]byte{body}, i%2); !ok {
			t.Fatalf("post %d failed", i)
		}
		r.publish()
		q := device.pop()
		if first := r.descriptors[q.ids[0]].length; first != 4 || string(q.data) != "head"+string(body) || len(q.room) != i%2 {
			t.Fatalf("request %d starts with %d bytes, and is %q", i, first, q.data)
		}
		device.push(q, nil)
		device.flush()
		r.reclaim()
	}
}

func randomBytes(rng *rand.Rand, n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(rng.Uint32())
	}
	return b
}

// TestRingAgainstModel takes random steps on both sides until the indexes have
// wrapped. Data must arrive intact, and a side that sleeps must be woken.
func TestRingAgainstModel(t *testing.T) {
	const bufferSize = 8
	for seed, size := range []int{2, 4, 16, 64, 2, 8, 32, 256} {
		rng := rand.New(rand.NewPCG(uint64(seed), 1))
		r, device := newRingPair(size, bufferSize, seed < 4)
		type posting struct {
			data  []byte
			room  int
			reply []byte
		}
		var (
			postings                 = map[uint16]*posting{}
			held                     []*request
			deviceSleeps, driverWait bool
			free                     = size
		)
		for done := 0; done < 1<<16+1000; {
			switch step := rng.IntN(9); {
			case step < 2:
				p := &posting{data: randomBytes(rng, rng.IntN(3*bufferSize)), room: rng.IntN(2) * rng.IntN(3*bufferSize)}
				i := rng.IntN(len(p.data) + 1)
				j := i + rng.IntN(len(p.data)-i+1)
				need := (len(p.data)+7)/8 + (p.room+7)/8
				head, ok := r.post(p.data[:i], [][]byte{p.data[i:j], nil, p.data[j:]}, p.room)
				if ok != (need > 0 && need <= free) {
					t.Fatalf("seed %d: post of %d descriptors with %d free: %v", seed, need, free, ok)
				}
				if ok {
					postings[head], free = p, free-need
				}
			case step == 2:
				notified := r.publish()
				if deviceSleeps && !notified && device.availIndex() != device.seen {
					t.Fatalf("seed %d: a sleeping device was not notified", seed)
				}
				deviceSleeps = deviceSleeps && !notified
			case step == 3 && !deviceSleeps:
				for q := device.pop(); q != nil; q = device.pop() {
					if want := postings[q.ids[0]]; !bytes.Equal(q.data, want.data) || len(slices.Concat(q.room...)) != want.room {
						t.Fatalf("seed %d: the device got %v, want %v", seed, q, want)
					}
					held = append(held, q)
				}
				deviceSleeps = rng.IntN(2) == 0
				device.wantNotification(deviceSleeps)
			case step < 6 && len(held) > 0:
				i := rng.IntN(len(held))
				p := postings[held[i].ids[0]]
				p.reply = randomBytes(rng, rng.IntN(p.room+1))
				device.push(held[i], p.reply)
				held = slices.Delete(held, i, i+1)
			case step == 6:
				fresh := device.pushed != device.flushed
				if interrupt := device.flush(); driverWait && fresh && !(interrupt && r.due()) {
					t.Fatalf("seed %d: a waiting driver was not woken", seed)
				}
				driverWait = driverWait && !fresh
			case step > 6 && !driverWait:
				for c, ok := r.take(); ok; c, ok = r.take() {
					p, got := postings[c.head], make([]byte, 3*bufferSize)
					if got = got[:r.copyOut(got, c)]; !bytes.Equal(got, p.reply) {
						t.Fatalf("seed %d: reply %x, want %x", seed, got, p.reply)
					}
					r.release(c)
					free += (len(p.data)+7)/8 + (p.room+7)/8
					done++
				}
				driverWait = rng.IntN(2) == 0 && r.arm()
			}
			if r.fault != noFault || r.free != free {
				t.Fatalf("seed %d: fault %v, %d free, want %d", seed, r.fault.err(), r.free, free)
			}
		}
	}
}

func TestRingChecksTheDevice(t *testing.T) {
	for _, test := range []struct {
		name string
		used []usedElement // for chains 0 (two descriptors, 12 bytes) and 2
		want fault
	}{
		{"in order", []usedElement{{0, 12}, {2, 0}}, noFault},
		{"too many", []usedElement{{0, 0}, {2, 0}, {0, 0}}, faultIndex},
		{"outside the table", []usedElement{{8, 0}}, faultID},
		{"valid in 16 bits", []usedElement{{1 << 16, 0}}, faultID},
		{"free", []usedElement{{5, 0}}, faultID},
		{"not a head", []usedElement{{1, 0}}, faultID},
		{"twice", []usedElement{{0, 0}, {0, 0}}, faultID},
		{"too long", []usedElement{{0, 13}}, faultLength},
		{"negative", []usedElement{{2, 1<<32 - 1}}, faultLength},
	} {
		r, device := newRingPair(8, 8, true)
		r.post(nil, nil, 12)
		r.post(nil, nil, 8)
		r.publish()
		for _, e := range test.used {
			device.pushRaw(e.id, e.length)
		}
		device.flush()
		r.reclaim()
		if _, ok := r.post(nil, nil, 1); r.fault != test.want || ok != (test.want == noFault) {
			t.Errorf("%s: fault %v and post %v, want %v", test.name, r.fault.err(), ok, test.want.err())
		}
	}
}

// FuzzRing lets a device write anything anywhere in the shared memory. The
// driver's own accounts must stay right.
func FuzzRing(f *testing.F) {
	f.Add([]byte{194, 1, 200, 4, 194, 2, 204, 2})
	f.Fuzz(func(t *testing.T, writes []byte) {
		const size = 8
		r, device := newRingPair(size, 8, true)
		outstanding := 0
		for ; len(writes) >= 2; writes = writes[2:] {
			if _, ok := r.post(nil, nil, 12); ok {
				outstanding++
			}
			r.publish()
			device.bytes[writes[0]] = writes[1]
			if c, ok := r.take(); ok {
				if n := r.copyOut(make([]byte, 64), c); n > 12 {
					t.Fatalf("%d bytes from a chain of 12", n)
				}
				r.release(c)
				outstanding--
			}
			if outstanding < 0 || r.free != size-2*outstanding {
				t.Fatalf("%d descriptors free with %d chains out", r.free, outstanding)
			}
		}
	})
}

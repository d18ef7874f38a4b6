//go:build yolk

package entropy

import (
	"context"
	"encoding/binary"
	"sync"
	"syscall"
	"time"

	"github.com/yolk-go/yolk/drivers/virtio"
	"github.com/yolk-go/yolk/kernel/clock"
	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/devices"
	"github.com/yolk-go/yolk/kernel/platform"
)

var pool = generator{
	sources:    []source{fromTree, fromCPU, fromDevice},
	stirred:    []source{halfFromCPU, laterFromDevice},
	generation: generation,
}

// Read fills p with secret random bytes. If it cannot, it says why on standard
// error and returns ENODEV, which crypto/rand takes as fatal.
func Read(p []byte) error {
	if err := pool.read(p); err != nil {
		println("yolk:", err.Error())
		return syscall.ENODEV
	}
	return nil
}

func fromTree(key *[keySize]byte) bool { return copy(key[:], platform.Loader.Seed) == keySize }

// cpuTries is how often Intel advises to ask RDRAND before giving up.
const cpuTries = 10

func fromCPU(key *[keySize]byte) bool { return fillFromCPU(key[:]) }

// halfFromCPU is enough to tell any two clones apart, at half the cost.
func halfFromCPU(key *[keySize]byte) bool { return fillFromCPU(key[:keySize/2]) }

func fillFromCPU(b []byte) bool {
	var last uint64
	for rest, failures := b, 0; len(rest) > 0; {
		// A faulty generator claims success and repeats itself.
		if word, ok := cpu.Random(); ok && word != last {
			binary.LittleEndian.PutUint64(rest, word)
			rest, last = rest[8:], word
		} else if failures++; failures == cpuTries {
			return false
		}
	}
	return true
}

// deviceTimeout ends the wait for a host that has nothing to give.
const deviceTimeout = 10 * time.Second

// device is kept from a first try that failed.
var device *virtio.Entropy

func fromDevice(key *[keySize]byte) bool {
	found := devices.Find(virtio.KindEntropy)
	if len(found) == 0 {
		return false
	}
	var err error
	if device == nil {
		device, err = virtio.OpenEntropy(found[0])
	}
	if err == nil {
		ctx, cancel := context.WithTimeout(context.Background(), deviceTimeout)
		defer cancel()
		err = device.Fill(ctx, key[:])
	}
	if err != nil {
		println("yolk: no entropy from virtio-rng:", err.Error())
	}
	return err == nil
}

// reseedPeriod is how often the device is asked for more, while the program reads.
const reseedPeriod = int64(10 * time.Second)

var nextReseed int64

// laterFromDevice never waits: it takes what the last request brought, and makes the next.
func laterFromDevice(key *[keySize]byte) bool {
	now := clock.Now()
	if device == nil || now < nextReseed {
		return false
	}
	nextReseed = now + reseedPeriod
	return device.Poll(key[:]) > 0
}

var generationID = sync.OnceValue(platform.GenerationID)

func generation() (id [16]byte) {
	copy(id[:], generationID())
	return id
}

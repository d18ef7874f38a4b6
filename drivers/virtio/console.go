package virtio

import (
	"context"
	"encoding/binary"
	"errors"
	"strconv"
)

// The console device (section 5.3).
const (
	consoleMultiport      = 1 << 1 // feature
	consoleConfigMaxPorts = 4

	consoleControlIn  = 2 // queues
	consoleControlOut = 3

	consoleDeviceReady = 0 // control events
	consoleDeviceAdd   = 1
	consolePortReady   = 3
	consolePortOpen    = 6

	consoleControlSize = 8
)

const (
	consoleBufferSize = 2048
	consoleInSize     = 8
	consoleOutSize    = 32
)

// MaxConsoleWrite is the most that one TryWrite takes.
const MaxConsoleWrite = consoleOutSize / 2 * consoleBufferSize

// Console is one port of a multiport console: a byte stream each way.
//
// One goroutine may Read. The caller serialises TryWrite and Drained, which
// neither block nor allocate and so also work in interrupt context.
type Console struct {
	device                device
	controlIn, controlOut *queue
	in, out               *queue

	current chain  // the input being read
	unread  []byte // what is left of it
}

// OpenConsole starts a console and opens a port other than 0. It waits until
// ctx ends for the device to announce that port.
func OpenConsole(ctx context.Context, t Transport, port uint16) (*Console, error) {
	c := new(Console)
	err := c.device.open(t, KindConsole, only(consoleMultiport), func() error { return c.setup(port) })
	if err != nil {
		return nil, err
	}
	c.controlIn.fill()
	c.in.fill()
	c.control(0, consoleDeviceReady)
	if err := c.awaitPort(ctx, port); err != nil {
		if ctx.Err() != nil {
			err = c.noPort(port)
		}
		return nil, c.device.blame(err)
	}
	c.control(port, consolePortReady)
	c.control(port, consolePortOpen)
	return c, nil
}

func (c *Console) noPort(port uint16) error {
	return errors.New("the device has no port " + strconv.Itoa(int(port)))
}

func (c *Console) setup(port uint16) (err error) {
	d := &c.device
	if port == 0 || !d.has(consoleMultiport) || uint32(port) >= d.transport.config(consoleConfigMaxPorts, 4) {
		return c.noPort(port)
	}
	if c.controlIn, err = d.addQueue(consoleControlIn, 2, 32, 64); err != nil {
		return err
	}
	if c.controlOut, err = d.addQueue(consoleControlOut, 4, 4, consoleControlSize); err != nil {
		return err
	}
	if c.in, err = d.addQueue(2+2*port, 2, consoleInSize, consoleBufferSize); err != nil {
		return err
	}
	c.out, err = d.addQueue(3+2*port, consoleOutSize, consoleOutSize, consoleBufferSize)
	return err
}

// control sends an event with the value 1. The queue holds the three that are
// ever sent.
func (c *Console) control(port, event uint16) {
	var message [consoleControlSize]byte
	binary.LittleEndian.PutUint32(message[0:], uint32(port))
	binary.LittleEndian.PutUint16(message[4:], event)
	binary.LittleEndian.PutUint16(message[6:], 1)
	c.controlOut.post(message[:], nil, 0)
	c.controlOut.notify()
}

func (c *Console) awaitPort(ctx context.Context, port uint16) error {
	q := c.controlIn
	for {
		used, err := q.next(ctx)
		if err != nil {
			return err
		}
		message := q.bytes(used)
		added := len(message) >= consoleControlSize &&
			binary.LittleEndian.Uint32(message) == uint32(port) &&
			binary.LittleEndian.Uint16(message[4:]) == consoleDeviceAdd
		q.release(used)
		q.fill()
		if added {
			return nil
		}
	}
}

// Read blocks until the host has sent something, and returns some of it.
func (c *Console) Read(b []byte) (int, error) {
	if len(c.unread) == 0 {
		used, err := c.in.next(context.Background())
		if err != nil {
			return 0, err
		}
		c.current, c.unread = used, c.in.bytes(used)
	}
	n := copy(b, c.unread)
	if c.unread = c.unread[n:]; len(c.unread) == 0 {
		c.in.release(c.current)
		c.in.fill()
	}
	return n, nil
}

// TryWrite sends header and payload, together 1 to MaxConsoleWrite bytes, as
// one piece. It reports false, having sent nothing, if there is no room or the
// port is Broken.
func (c *Console) TryWrite(header, payload []byte) bool {
	q := c.out
	for c.reclaim(); q.fault == noFault; c.reclaim() {
		if _, ok := q.post(header, [][]byte{payload}, 0); ok {
			q.notify()
			return true
		}
		if q.arm() {
			break
		}
	}
	return false
}

// reclaim frees the buffers that the host has taken. That cancels the interrupt
// which another writer may be waiting for, so it wakes that writer itself.
func (c *Console) reclaim() {
	q := c.out
	awaited := q.armedAt.Load() != 0
	if q.reclaim(); awaited && (q.armedAt.Load() == 0 || q.fault != noFault) {
		q.token.TrySend(struct{}{})
	}
}

// AwaitRoom blocks, after TryWrite has failed, until it is worth another try.
// One goroutine at a time may call it, alongside the other methods.
func (c *Console) AwaitRoom() error { return c.out.wait(context.Background()) }

// Drained reports whether the host has taken all that was written.
func (c *Console) Drained() bool {
	c.reclaim()
	return c.out.free == len(c.out.slots)
}

// Broken reports whether the device has broken the protocol, so that no more
// can be written. It is serialised like TryWrite.
func (c *Console) Broken() bool { return c.out.fault != noFault }

//go:build yolk

package console

import (
	"context"
	"errors"
	"runtime/goos"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/yolk-go/yolk/drivers/virtio"
	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/kernel/devices"
	"github.com/yolk-go/yolk/kernel/platform"
	"github.com/yolk-go/yolk/kernel/port"
	"github.com/yolk-go/yolk/kernel/power"
	"github.com/yolk-go/yolk/kernel/trap"
	"github.com/yolk-go/yolk/kernel/uart"
)

// Start makes the console descriptors 0, 1 and 2, and under yolk run also the
// way out for the runtime's messages and the exit status.
func Start() {
	if !platform.Enabled(wire.OptionHosted) {
		startSerial()
	} else if err := startHosted(); err != nil {
		println("yolk: cannot reach the host:", err.Error())
		goos.Exit(1, 0)
	}
}

// announceTimeout ends the wait for a port that the host never attached.
const announceTimeout = 30 * time.Second

var host struct {
	port    *virtio.Console
	session *session

	// owner is 1 + the core that is writing to port, or 0. It is held only in
	// interrupt context, where no holder is preempted or frozen, so that a
	// dying runtime can always get it.
	owner atomic.Int32

	// mu protects staged, and lets one goroutine at a time wait for the ring.
	// It is taken before owner.
	mu     sync.Mutex
	staged [maxPayload]byte
}

func startHosted() (err error) {
	found := devices.Find(virtio.KindConsole)
	if len(found) == 0 {
		return errors.New(wire.OptionHosted + " is set, but the machine has no virtio console")
	}
	ctx, cancel := context.WithTimeout(context.Background(), announceTimeout)
	defer cancel()
	if host.port, err = virtio.OpenConsole(ctx, found[0], wire.ConsolePort); err != nil {
		return err
	}
	option, _ := platform.Option(wire.OptionWindow)
	window, _ := strconv.Atoi(option)
	terminals, _ := platform.Option(wire.OptionTerminal)
	host.session = newSession(send, window, terminals)
	host.session.install()
	port.Write, port.Exit = writeNow, exitNow
	go listen(host.session)
	return nil
}

// listen serves the host's frames for as long as the machine runs.
func listen(s *session) {
	err := readFrames(host.port, func(kind wire.Kind, payload []byte) {
		if kind == wire.Signal && len(payload) == 1 {
			goos.Signal(int(payload[0]))
		} else {
			s.receive(kind, payload)
		}
	})
	println("yolk: lost the host:", err.Error())
	goos.Exit(1, 0)
}

// ReportUnsupported tells the host, if there is one, the name of a call or option
// that the program was refused.
func ReportUnsupported(name string) {
	if host.port != nil {
		send(wire.Unsupported, []byte(name))
	}
}

// HostTime returns the host's wall clock, if there is a host that can be asked.
func HostTime() (unixNanos int64, ok bool) {
	if host.session == nil {
		return 0, false
	}
	return host.session.time()
}

// send sends a frame from a goroutine, which parks while the ring is full. It
// reports false if the device has failed.
func send(kind wire.Kind, payload []byte) bool {
	host.mu.Lock()
	defer host.mu.Unlock()
	// A fault on the program's memory must happen here, where it is a panic.
	payload = host.staged[:copy(host.staged[:], payload)]
	for {
		var sent, broken bool
		trap.Call(func() { sent, broken = trySend(kind, payload) })
		if sent || broken || host.port.AwaitRoom() != nil {
			return sent
		}
	}
}

// lockPort takes host.owner. It reports false if this core has it already, which
// means that the core is dying in the middle of a write.
func lockPort() bool {
	self := int32(goos.ProcID() + 1)
	for !host.owner.CompareAndSwap(0, self) {
		if host.owner.Load() == self {
			return false
		}
	}
	return true
}

//yolk:interrupt
func trySend(kind wire.Kind, payload []byte) (sent, broken bool) {
	locked := lockPort()
	header := frameHeader(kind, len(payload))
	sent = host.port.TryWrite(header[:], payload)
	broken = host.port.Broken()
	if locked {
		host.owner.Store(0)
	}
	return sent, broken
}

// sendNow sends a frame from any context, and spins while the ring is full.
// Interrupts come back on between tries, for the sake of other cores' TLB flushes.
func sendNow(kind wire.Kind, payload []byte) (sent bool) {
	for broken := false; !sent && !broken; {
		trap.Call(func() { sent, broken = trySend(kind, payload) })
	}
	return sent
}

// writeNow is port.Write. It falls back on the serial port.
func writeNow(fd int, b []byte) {
	kind := wire.Stderr
	if fd == 1 {
		kind = wire.Stdout
	}
	for len(b) > 0 {
		n := min(len(b), maxPayload)
		if !sendNow(kind, b[:n]) {
			uart.Write(b[:n])
		}
		b = b[n:]
	}
}

// exitNow is port.Exit. It keeps host.owner, so that Exit is the last frame.
func exitNow(status, signal int) {
	trap.Call(func() {
		lockPort()
		payload := [...]byte{byte(status), byte(signal)}
		sendNow(wire.Exit, payload[:])
		for !host.port.Drained() && !host.port.Broken() {
		}
		power.Off()
	})
}

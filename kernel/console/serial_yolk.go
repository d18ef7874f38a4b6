//go:build yolk

package console

import (
	"context"
	"sync"
	"time"

	"github.com/yolk-go/yolk/chans"
	"github.com/yolk-go/yolk/kernel/boot"
	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/trap"
	"golang.org/x/sys/unix"
)

// kernel/boot moves the bytes. To let goroutines park, each architecture adds:
//
//	serialIRQ() int                the port's interrupt line
//	serialHasRoom() bool           whether a byte can be written without waiting
//	setSerialInterrupt(on bool)    for received bytes; safe in interrupt context

// serialBackoff is how long a writer sleeps when the port is busy: about a
// byte's time on a real line.
const serialBackoff = 100 * time.Microsecond

var serial struct {
	turn sync.Mutex // keeps each write in one piece

	listen  sync.Once
	arrived *chans.Chan[struct{}] // nil if the port has no interrupt
}

func startSerial() {
	stdin := &input{stream: newStream(unix.S_IFCHR)}
	stdin.ask = func() { stdin.supply(readSerial()) }
	out := &output{newStream(unix.S_IFCHR), writeSerial}
	file.SetStandard(stdin, out, out)
}

func writeSerial(p []byte) (int, error) {
	serial.turn.Lock()
	defer serial.turn.Unlock()
	for _, c := range p {
		for !serialHasRoom() {
			time.Sleep(serialBackoff)
		}
		boot.SerialWrite([]byte{c})
	}
	return len(p), nil
}

// readSerial waits for input. It returns none if the port cannot give any.
func readSerial() (b []byte) {
	serial.listen.Do(func() {
		serial.arrived = chans.New[struct{}](1)
		if err := trap.Handle(serialIRQ(), serialInterrupt); err != nil {
			println("yolk: no input from the serial port:", err.Error())
			serial.arrived = nil
		}
	})
	const limit = 4096
	for serial.arrived != nil {
		for len(b) < limit {
			c, ok := boot.SerialRead()
			if !ok {
				break
			}
			b = append(b, c)
		}
		if len(b) > 0 {
			break
		}
		setSerialInterrupt(true) // raised at once if a byte has come since
		serial.arrived.Recv(context.Background())
	}
	return b
}

//yolk:interrupt
func serialInterrupt() {
	setSerialInterrupt(false)
	serial.arrived.TrySend(struct{}{})
}

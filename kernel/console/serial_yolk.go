//go:build yolk

package console

import (
	"context"
	"sync"
	"time"

	"github.com/yolk-go/yolk/chans"
	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/trap"
	"github.com/yolk-go/yolk/kernel/uart"
	"golang.org/x/sys/unix"
)

// serialBackoff is how long a writer sleeps when the port is busy: about a
// byte's time on a real line.
const serialBackoff = 100 * time.Microsecond

var serial struct {
	writing sync.Mutex // keeps each write in one piece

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
	serial.writing.Lock()
	defer serial.writing.Unlock()
	for _, c := range p {
		for !uart.HasRoom() {
			time.Sleep(serialBackoff)
		}
		uart.Write([]byte{c})
	}
	return len(p), nil
}

// readSerial waits for input. It returns none if the port cannot give any.
func readSerial() (b []byte) {
	serial.listen.Do(func() {
		serial.arrived = chans.New[struct{}](1)
		if err := trap.Handle(uart.Line(), serialInterrupt); err != nil {
			println("yolk: no input from the serial port:", err.Error())
			serial.arrived = nil
		}
	})
	const limit = 4096
	for serial.arrived != nil {
		// Not every port interrupts for a byte that came before this.
		uart.SetInterrupt(true)
		for len(b) < limit {
			c, ok := uart.Read()
			if !ok {
				break
			}
			b = append(b, c)
		}
		if len(b) > 0 {
			break
		}
		serial.arrived.Recv(context.Background())
	}
	return b
}

//yolk:interrupt
func serialInterrupt() {
	uart.SetInterrupt(false)
	serial.arrived.TrySend(struct{}{})
}

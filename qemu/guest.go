package qemu

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/yolk-go/yolk/internal/wire"
)

// powerOffGrace is how long a guest that has sent its exit status may take to
// power off.
const powerOffGrace = 2 * time.Second

var errKilled = errors.New("the machine was killed")

// An ExitError says that the program ended other than with status 0.
type ExitError struct {
	// Status is the exit status, or 128 plus Signal, as a shell gives it.
	Status int
	// Signal is the signal that ended the program, by Linux's numbers, or 0.
	Signal syscall.Signal
}

func (e *ExitError) Error() string {
	if e.Signal != 0 {
		return "signal: " + e.Signal.String()
	}
	return fmt.Sprint("exit status ", e.Status)
}

func killedBy(signal syscall.Signal) *ExitError {
	return &ExitError{Status: 128 + int(signal), Signal: signal}
}

// A Guest is a running machine. Its methods may be called concurrently.
type Guest struct {
	process *process
	streams *streams
	monitor *monitor
	ports   []Port
	stop    context.CancelCauseFunc // kills QEMU, for the reason given

	endOnce sync.Once
	ending  chan struct{} // closed once endedBy is set
	endedBy *ExitError    // the first signal that told the program to end

	done chan struct{} // closed once err is set
	err  error
}

// Run boots an image and waits for it to end. See [Start] and [Guest.Wait].
func Run(ctx context.Context, c Config) error {
	g, err := Start(ctx, c)
	if err != nil {
		return err
	}
	return g.Wait()
}

// Start boots an image. When it returns, QEMU has read the image and listens
// on the forwarded ports, though the program may not yet. The machine is killed
// when ctx is done or this process ends.
func Start(ctx context.Context, c Config) (*Guest, error) {
	c, err := c.complete()
	if err != nil {
		return nil, err
	}
	g := &Guest{ports: c.Ports, ending: make(chan struct{}), done: make(chan struct{})}
	ctx, g.stop = context.WithCancelCause(ctx)
	g.streams = newStreams(c, g.stop)
	log := new(startupLog)
	if g.process, err = launch(c, log); err != nil {
		g.streams.terminals.close()
		g.stop(nil)
		return nil, err
	}
	g.streams.guest = g.process.frames
	g.monitor = newMonitor(g.process.monitor)
	go g.supervise(ctx)

	err = g.handshake(ctx)
	g.process.removeFiles()
	switch {
	case err == nil:
		go g.watchAccelerator(c)
	case !errors.Is(err, errGone):
		g.stop(err)
		g.Wait()
		return nil, err
	case g.Wait() != nil && g.process.failed():
		return nil, c.suggestEmulation(fmt.Errorf("QEMU could not start the machine: %s", bytes.TrimSpace(log.held)))
	default:
		// The program was quicker than the monitor, and Wait has its result.
	}
	log.release(stderrWriter{g.streams})
	if isClosed(g.done) {
		g.streams.flush()
	}
	return g, nil
}

// handshake waits until the monitor answers, which it does once the machine is
// built, and learns the ports that QEMU chose.
func (g *Guest) handshake(ctx context.Context) error {
	if _, err := g.monitor.call("qmp_capabilities", nil); err != nil {
		return err
	}
	if !slices.ContainsFunc(g.ports, func(p Port) bool { return p.Host == 0 }) {
		return nil
	}
	table, err := g.Monitor(context.WithoutCancel(ctx), "info usernet")
	if err != nil {
		return err
	}
	return findPorts(g.ports, table)
}

// watchAccelerator ends a machine that its accelerator cannot go on with. QEMU
// only pauses it, for ever.
func (g *Guest) watchAccelerator(c Config) {
	if c.Accel == emulation {
		return
	}
	for running := true; running; _, running = <-g.monitor.paused {
		if g.monitor.status() == "internal-error" {
			g.stop(c.suggestEmulation(errors.New("the accelerator could not run the guest's code")))
		}
	}
}

// supervise serves the machine until QEMU has ended and all its output has been
// passed on, and then decides what Wait returns.
func (g *Guest) supervise(ctx context.Context) {
	defer close(g.done)
	defer g.process.close()
	defer g.stop(nil)
	defer g.streams.terminals.close()
	kill := func() { g.process.cmd.Process.Kill() }
	context.AfterFunc(ctx, kill)
	qemuEnded := make(chan struct{})
	go g.giveUpOnReaders(ctx, qemuEnded)

	var exit *ExitError
	var endedFirst bool // the program had ended before it was told to
	var serial serialTail
	var serving sync.WaitGroup
	serving.Go(g.monitor.listen)
	serving.Go(func() {
		if _, err := io.Copy(stderrWriter{g.streams}, io.TeeReader(g.process.serial, &serial)); err != nil && !errors.Is(err, syscall.ECONNRESET) {
			g.stop(fmt.Errorf("passing on the serial port: %w", err))
		}
	})
	serving.Go(func() {
		var err error
		if exit, err = g.streams.receive(); err != nil {
			g.stop(err)
		} else if exit != nil {
			endedFirst = !isClosed(g.ending)
			time.AfterFunc(powerOffGrace, kill)
		}
	})
	for _, in := range []input{g.streams.stdin, g.streams.ttyIn} {
		go func() { // not waited for: a read of the input cannot be interrupted
			if err := g.streams.feed(in); err != nil {
				g.stop(err)
			}
		}()
	}
	qemuErr := <-g.process.ended
	close(qemuEnded)
	serving.Wait()
	outputErr := g.streams.flush()
	if outputErr == errAbandoned && exit != nil && exit.Signal == 0 && !endedFirst {
		fmt.Fprintln(stderrWriter{g.streams}, "yolk: dropped the end of the program's output, which nobody read")
		g.streams.flush()
	}

	// Only an Exit frame counts as success: QEMU exits with 0 after a
	// reset, and after SIGTERM.
	switch {
	case outputErr != nil && ctx.Err() != nil:
		g.err = context.Cause(ctx)
	case outputErr != nil && endedFirst:
		g.err = g.endedBy // a process would still have been writing when the signal came
	case exit != nil && exit.Status == 0:
	case exit != nil:
		g.err = exit
	case serial.exit() != nil:
		g.err = serial.exit()
	case ctx.Err() != nil:
		g.err = context.Cause(ctx)
	case qemuErr != nil:
		g.err = fmt.Errorf("QEMU ended before the program did: %v", qemuErr)
	case g.monitor.shutdown == "guest-reset":
		g.err = errors.New("the machine reset before the program ended")
	case g.monitor.shutdown == "host-signal":
		g.err = errors.New("QEMU was killed by a signal before the program ended")
	default:
		g.err = errors.New("the machine stopped without an exit status")
	}
}

// Wait waits until the machine is gone and its output has been written. It
// returns nil if the program exited with status 0, and an [*ExitError] if it
// ended in another way. Any other error means that the program did not get to
// end: the machine reset or was killed, or the context was done.
//
// Once the machine has been killed, or the program has ended after SIGHUP,
// SIGINT, SIGQUIT or SIGTERM, output that nobody takes for a second is dropped.
// A call of the writer may then still be under way.
func (g *Guest) Wait() error {
	<-g.done
	return g.err
}

// Signal sends a signal to the program. Where the host's numbers differ from
// Linux's, the guest sees the number: SIGHUP, SIGINT, SIGQUIT and SIGTERM are
// the same everywhere.
func (g *Guest) Signal(signal os.Signal) error {
	number, ok := signal.(syscall.Signal)
	if !ok || number < 1 || number > maxSignal {
		return fmt.Errorf("cannot send %v to a guest", signal)
	}
	switch number {
	case syscall.SIGHUP, syscall.SIGINT, syscall.SIGQUIT, syscall.SIGKILL, syscall.SIGTERM:
		g.endOnce.Do(func() {
			g.endedBy = killedBy(number)
			close(g.ending)
		})
	}
	if g.streams.send(wire.Signal, []byte{byte(number)}) != nil {
		return errGone
	}
	return nil
}

// Kill ends the machine at once, like pulling its plug. It does not wait.
func (g *Guest) Kill() { g.stop(errKilled) }

// Ports returns the forwards of [Config.Ports], in order, with their addresses
// and host ports filled in.
func (g *Guest) Ports() []Port { return slices.Clone(g.ports) }

// Unsupported returns the system calls and options that the program has asked for
// and that Yolk lacks, in the order of their first use.
func (g *Guest) Unsupported() []string {
	g.streams.mu.Lock()
	defer g.streams.mu.Unlock()
	return slices.Clone(g.streams.unsupported)
}

// PID returns the process ID of QEMU.
func (g *Guest) PID() int { return g.process.cmd.Process.Pid }

// A startupLog holds back QEMU's messages until it is known whether they are
// the reason that it failed to start.
type startupLog struct {
	mu   sync.Mutex
	held []byte
	out  io.Writer
}

func (l *startupLog) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.out != nil {
		return l.out.Write(b)
	}
	l.held = append(l.held, b...)
	return len(b), nil
}

func (l *startupLog) release(out io.Writer) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.out = out; len(l.held) > 0 {
		out.Write(l.held)
	}
}

//go:build linux

// Package faulty is a wire that loses, delays and reorders frames, between a
// guest and the host's own TCP. It needs only taps and a bridge, where netem
// would need a module that many kernels lack.
//
//	guest ── GuestTap ── bridge ── tap ── Wire ── HostTap ── Linux
//
// The wire's two taps have no offloads, so Linux cuts large packets up on their
// way in, and faults strike single frames as they would on a real link.
//
// This package is not part of Yolk's API, and may change in any release.
package faulty

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// Faults apply in both directions.
type Faults struct {
	Loss    float64 // the share of frames that are lost
	Reorder float64 // the share that come 2 ms late
	Delay   time.Duration

	// The wire carries nothing for Outage, once it has carried OutageAfter bytes.
	Outage      time.Duration
	OutageAfter int
}

// A Case is one of the wires that the tests and the benchmark share.
type Case struct {
	Name, Title string
	Faults
}

// Cases leave OutageAfter to their user.
var Cases = []Case{
	{"Loss01", "0.1% loss", Faults{Loss: 0.001}},
	{"Loss1", "1% loss", Faults{Loss: 0.01}},
	{"Loss5", "5% loss", Faults{Loss: 0.05}},
	{"Reorder", "2% reordered", Faults{Reorder: 0.02}},
	{"Delay1", "1 ms delay", Faults{Delay: time.Millisecond}},
	{"Delay50", "50 ms delay", Faults{Delay: 50 * time.Millisecond}},
	{"Outage1", "a 1 s outage", Faults{Outage: time.Second}},
	{"Outage3", "a 3 s outage", Faults{Outage: 3 * time.Second}},
}

const (
	reorderDelay = 2 * time.Millisecond
	queueLength  = 1 << 14 // frames: more than a window, so that only Faults lose any
)

// A Wire joins two taps.
type Wire struct {
	GuestTap, HostTap string
	guest, host       *os.File

	// Filter, if it is set, sees each frame from the guest and says whether it passes.
	Filter atomic.Pointer[func(frame []byte) bool]

	mu      sync.Mutex
	faults  Faults
	random  *rand.Rand
	carried int // bytes, since Set
	cutAt   time.Time
}

// New makes a wire whose guest's end is the tap of that name, and gives the
// host's end the addresses. The calling thread must be in a network namespace
// that was made for the purpose.
func New(name string, addresses ...string) (_ *Wire, err error) {
	own, _ := os.Readlink("/proc/thread-self/ns/net")
	if parent, _ := os.Readlink(fmt.Sprintf("/proc/%d/ns/net", os.Getppid())); own == parent {
		return nil, errors.New("a faulty wire needs a network namespace of its own")
	}
	w := &Wire{GuestTap: name, HostTap: name + "h"}
	w.Set(Faults{})
	if w.guest, err = openTap(name + "w"); err != nil {
		return nil, err
	}
	if w.host, err = openTap(w.HostTap); err != nil {
		w.Close()
		return nil, err
	}
	script := `link set lo up
tuntap add NAME mode tap
link add NAMEb type bridge mcast_snooping 0
link set NAME master NAMEb addrgenmode none txqueuelen QUEUE
link set NAMEw master NAMEb addrgenmode none txqueuelen QUEUE
link set NAMEb addrgenmode none arp off
link set NAME up
link set NAMEw up
link set NAMEb up
link set NAMEh txqueuelen QUEUE up
`
	script = strings.NewReplacer("NAME", name, "QUEUE", fmt.Sprint(queueLength)).Replace(script)
	for _, a := range addresses {
		script += "address add " + a + " dev " + w.HostTap
		if strings.Contains(a, ":") {
			script += " nodad"
		}
		script += "\n"
	}
	if err := IP(script); err != nil {
		w.Close()
		return nil, err
	}
	go w.carry(w.guest, w.host)
	go w.carry(w.host, w.guest)
	return w, nil
}

// IP runs lines of the ip command.
func IP(script string) error {
	ip := exec.Command("ip", "-batch", "-")
	ip.Stdin = strings.NewReader(script + "\n")
	if out, err := ip.CombinedOutput(); err != nil {
		return fmt.Errorf("ip: %w: %s", err, out)
	}
	return nil
}

func openTap(name string) (*os.File, error) {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return nil, err
	}
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("/dev/net/tun: %w", err)
	}
	request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("making the tap %s: %w", name, err)
	}
	return os.NewFile(uintptr(fd), name), nil
}

// Close cuts the wire for good.
func (w *Wire) Close() {
	w.guest.Close()
	w.host.Close()
}

// Set changes the faults. The same traffic then meets the same fates.
func (w *Wire) Set(f Faults) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.faults, w.random, w.carried, w.cutAt = f, rand.New(rand.NewPCG(1, 2)), 0, time.Time{}
}

// Inject gives the guest a frame.
func (w *Wire) Inject(frame []byte) { w.guest.Write(frame) }

func (w *Wire) fate(size int) (lost, late bool, delay time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	f := &w.faults
	if w.carried += size; f.Outage > 0 && w.carried > f.OutageAfter && w.cutAt.IsZero() {
		w.cutAt = time.Now()
	}
	lost = w.random.Float64() < f.Loss || !w.cutAt.IsZero() && time.Since(w.cutAt) < f.Outage
	return lost, w.random.Float64() < f.Reorder, f.Delay
}

func (w *Wire) carry(from, to *os.File) {
	type delayed struct {
		frame []byte
		due   time.Time
	}
	queue := make(chan delayed, queueLength)
	defer close(queue)
	go func() {
		for d := range queue {
			time.Sleep(time.Until(d.due))
			to.Write(d.frame)
		}
	}()
	for buf := make([]byte, 1<<16); ; {
		n, err := from.Read(buf)
		if err != nil {
			return
		}
		if filter := w.Filter.Load(); filter != nil && from == w.guest && !(*filter)(buf[:n]) {
			continue
		}
		switch lost, late, delay := w.fate(n); {
		case lost:
		case late:
			frame := slices.Clone(buf[:n])
			time.AfterFunc(delay+reorderDelay, func() { to.Write(frame) })
		case delay > 0:
			queue <- delayed{slices.Clone(buf[:n]), time.Now().Add(delay)}
		default:
			to.Write(buf[:n])
		}
	}
}

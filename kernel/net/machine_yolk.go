//go:build yolk

package net

import (
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/yolk-go/yolk/drivers/virtio"
	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/kernel/atexit"
	"github.com/yolk-go/yolk/kernel/devices"
	"github.com/yolk-go/yolk/kernel/fs"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/net/link"
	"github.com/yolk-go/yolk/kernel/net/socket"
	"github.com/yolk-go/yolk/kernel/platform"
	"golang.org/x/sys/unix"
)

func init() {
	settings, err := parseSettings(platform.WinningOptions(wire.OptionIP))
	if err == nil {
		err = readPollOption()
	}
	if err != nil {
		warn(err.Error())
		syscall.Exit(2)
	}
	var made atomic.Bool
	get := sync.OnceValue(func() *network {
		memory, _ := mm.Usage()
		n := newNetwork(hardware{findCards, settings, int(memory), warn})
		atexit.Register(n.drain)
		made.Store(true)
		return n
	})
	openInet := func(k socket.Kind) (socket.Socket, error) { return get().openInet(k) }
	socket.Register(unix.AF_INET, openInet)
	socket.Register(unix.AF_INET6, openInet)
	socket.Register(unix.AF_NETLINK, func(k socket.Kind) (socket.Socket, error) { return get().openNetlink(k) })

	fs.LeasedName = func(wait bool) string {
		if !wait && !made.Load() {
			return ""
		}
		return get().leasedName(wait)
	}
	fs.Provide("/etc/resolv.conf", func() []byte { return get().resolvConf() })
	for _, f := range procFiles {
		fs.Provide(f.name, func() []byte { return f.content(get()) })
	}
}

func warn(message string) { println("yolk:", message) }

func findCards() (openers []func() (*link.Card, error)) {
	const memoryForPair = 32 << 20 // of which its rings take 1 MiB
	memory, _ := mm.Usage()
	pairs := min(runtime.NumCPU(), 1+int(memory/memoryForPair))
	for _, found := range devices.Find(virtio.KindNet) {
		openers = append(openers, func() (*link.Card, error) {
			d, err := virtio.OpenNet(found, pairs)
			if err != nil {
				return nil, err
			}
			watch(d)
			card := &link.Card{Carrier: d, MAC: d.MAC, MTU: d.MTU, MaxMTU: d.MaxMTU, SendChecksum: d.SendChecksum, SendSegments: d.SendSegments}
			for _, p := range d.Pairs {
				card.Pairs = append(card.Pairs, p)
			}
			return card, nil
		})
	}
	return openers
}

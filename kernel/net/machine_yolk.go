//go:build yolk

package net

import (
	"strconv"
	"sync"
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
	settings, err := parseSettings(platform.Options(wire.OptionIP))
	if err != nil {
		warn(err.Error())
		syscall.Exit(2)
	}
	get := sync.OnceValue(func() *network {
		memory, _ := mm.Usage()
		n := newNetwork(machine{openCard, settings, int(memory), warn})
		atexit.Register(n.drain)
		return n
	})
	openInet := func(k socket.Kind) (socket.Socket, error) { return get().openInet(k) }
	socket.Register(unix.AF_INET, openInet)
	socket.Register(unix.AF_INET6, openInet)
	socket.Register(unix.AF_NETLINK, func(k socket.Kind) (socket.Socket, error) { return get().openNetlink(k) })

	fs.Provide("/etc/resolv.conf", func() []byte { return get().resolvConf() })
	fs.Provide("/proc/net/igmp", func() []byte { return get().procIGMP() })
	fs.Provide("/proc/net/igmp6", func() []byte { return get().procIGMP6() })
	fs.Provide("/proc/sys/net/core/somaxconn", func() []byte { return []byte(strconv.Itoa(socket.MaxBacklog) + "\n") })
}

func warn(message string) { println("yolk:", message) }

// openCard opens the first card. Any others stay unused.
func openCard() (*link.Card, error) {
	found := devices.Find(virtio.KindNet)
	if len(found) == 0 {
		return nil, nil
	}
	d, err := virtio.OpenNet(found[0])
	if err != nil {
		return nil, err
	}
	return &link.Card{Device: d, MAC: d.MAC, MTU: d.MTU, SendChecksum: d.SendChecksum, SendSegments: d.SendSegments}, nil
}

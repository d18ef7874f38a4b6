//go:build linux

package net

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/yolk-go/yolk/kernel/net/socket"
	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// An iface is an interface as a program sees it.
type iface struct {
	index     tcpip.NICID
	name      string
	hardware  uint16 // ARPHRD_
	flags     int    // IFF_
	mtu       int
	mac       [6]byte
	addresses []netip.Prefix
}

// interfaces waits for DHCP, since programs list them to learn their address.
func (n *network) interfaces() []iface {
	n.await(&n.ipv4Ready)
	all := []iface{{index: lo, hardware: unix.ARPHRD_LOOPBACK, flags: unix.IFF_UP | unix.IFF_LOOPBACK | unix.IFF_RUNNING}}
	for _, e := range n.all() {
		nic := iface{index: e.id, hardware: unix.ARPHRD_ETHER, flags: unix.IFF_UP | unix.IFF_BROADCAST | unix.IFF_MULTICAST}
		if e.link.Up() {
			nic.flags |= unix.IFF_RUNNING
		}
		all = append(all, nic)
	}
	infos := n.stack.NICInfo()
	for i := range all {
		nic := &all[i]
		info := infos[nic.index]
		nic.name, nic.mtu, nic.addresses = info.Name, int(info.MTU), n.addressesOf(nic.index)
		copy(nic.mac[:], info.LinkAddress)
	}
	return all
}

func (n *network) addressesOf(nic tcpip.NICID) (all []netip.Prefix) {
	for _, a := range n.stack.AllAddresses()[nic] {
		if own := a.AddressWithPrefix; own.Address != header.IPv4Broadcast {
			all = append(all, netip.PrefixFrom(fromTCPIP(own.Address), own.PrefixLen))
		}
	}
	slices.SortFunc(all, netip.Prefix.Compare)
	return all
}

// nicNamed returns the number that an interface of that name would have, or 0.
func nicNamed(name string) tcpip.NICID {
	number, _ := strconv.ParseUint(strings.TrimPrefix(name, "eth"), 10, 8)
	for _, id := range []tcpip.NICID{lo, eth0 + tcpip.NICID(number)} {
		if name == nicName(id) {
			return id
		}
	}
	return 0
}

// linkMessage returns a struct ifinfomsg and its attributes.
func (nic iface) linkMessage() []byte {
	b := native.AppendUint16([]byte{unix.AF_UNSPEC, 0}, nic.hardware)
	b = append(b, socket.Ints(int(nic.index), nic.flags, 0)...)
	b = appendAttribute(b, unix.IFLA_IFNAME, []byte(nic.name+"\x00"))
	b = appendAttribute(b, unix.IFLA_MTU, socket.Ints(nic.mtu))
	return appendAttribute(b, unix.IFLA_ADDRESS, nic.mac[:])
}

// addressMessage returns a struct ifaddrmsg and its attributes.
func (nic iface) addressMessage(p netip.Prefix) []byte {
	a := p.Addr()
	family, scope := byte(unix.AF_INET6), byte(unix.RT_SCOPE_UNIVERSE)
	if a.Is4() {
		family = unix.AF_INET
	}
	if a.IsLoopback() {
		scope = unix.RT_SCOPE_HOST
	} else if a.IsLinkLocalUnicast() {
		scope = unix.RT_SCOPE_LINK
	}
	b := append([]byte{family, byte(p.Bits()), unix.IFA_F_PERMANENT, scope}, socket.Ints(int(nic.index))...)
	if b = appendAttribute(b, unix.IFA_ADDRESS, a.AsSlice()); a.Is4() {
		b = appendAttribute(b, unix.IFA_LOCAL, a.AsSlice())
	}
	return b
}

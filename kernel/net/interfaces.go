//go:build linux

package net

import (
	"fmt"
	"net/netip"
	"slices"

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
	if l := n.link.Load(); l != nil {
		all = append(all, iface{index: eth0, hardware: unix.ARPHRD_ETHER, flags: unix.IFF_UP | unix.IFF_BROADCAST | unix.IFF_MULTICAST})
		if l.Up() {
			all[1].flags |= unix.IFF_RUNNING
		}
	}
	infos := n.stack.NICInfo()
	for i := range all {
		nic := &all[i]
		info := infos[nic.index]
		nic.name, nic.mtu = info.Name, int(info.MTU)
		copy(nic.mac[:], info.LinkAddress)
		for _, a := range info.ProtocolAddresses {
			if own := a.AddressWithPrefix; own.Address != header.IPv4Broadcast {
				nic.addresses = append(nic.addresses, netip.PrefixFrom(fromTCPIP(own.Address), own.PrefixLen))
			}
		}
		slices.SortFunc(nic.addresses, netip.Prefix.Compare)
	}
	return all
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

// groupsOf returns the multicast groups of one IP version that nic is in.
func (n *network) groupsOf(nic iface, everyone tcpip.Address) []tcpip.Address {
	groups := []tcpip.Address{everyone}
	for key := range n.groups.Range {
		group := key.(tcpip.Address)
		if in, _ := n.stack.IsInGroup(nic.index, group); in && group.Len() == everyone.Len() && group != everyone {
			groups = append(groups, group)
		}
	}
	return groups
}

// procIGMP returns /proc/net/igmp.
func (n *network) procIGMP() []byte {
	text := []byte("Idx\tDevice    : Count Querier\tGroup    Users Timer\tReporter\n")
	for _, nic := range n.interfaces() {
		groups := n.groupsOf(nic, header.IPv4AllSystems)
		text = fmt.Appendf(text, "%d\t%-10s: %5d      V3\n", nic.index, nic.name, len(groups))
		for _, group := range groups {
			text = fmt.Appendf(text, "\t\t\t\t%08X     1 0:00000000\t\t0\n", native.Uint32(group.AsSlice()))
		}
	}
	return text
}

// procIGMP6 returns /proc/net/igmp6.
func (n *network) procIGMP6() (text []byte) {
	for _, nic := range n.interfaces() {
		for _, group := range n.groupsOf(nic, header.IPv6AllNodesMulticastAddress) {
			text = fmt.Appendf(text, "%-4d %-15s %x     1 00000004 0\n", nic.index, nic.name, group.AsSlice())
		}
	}
	return text
}

package link

import (
	"net/netip"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
)

// Announce tells neighbours and switches that this card has an address, so that
// they send what they have kept for it, and send it here.
func (l *Link) Announce(own netip.Addr) {
	if own.Is4() { // RFC 5227, section 2.3
		arp := header.ARP(make([]byte, header.ARPSize))
		arp.SetIPv4OverEthernet()
		arp.SetOp(header.ARPRequest)
		copy(arp.HardwareAddressSender(), l.address)
		copy(arp.ProtocolAddressSender(), own.AsSlice())
		copy(arp.ProtocolAddressTarget(), own.AsSlice())
		l.sendTo(header.EthernetBroadcastAddress, header.ARPProtocolNumber, arp)
		return
	}
	// RFC 4861, section 7.2.6
	options := header.NDPOptionsSerializer{header.NDPTargetLinkLayerAddressOption(l.address)}
	body := header.NDPNeighborAdvert(make([]byte, header.NDPNAMinimumSize+options.Length()))
	body.SetOverrideFlag(true)
	body.SetTargetAddress(tcpip.AddrFrom16(own.As16()))
	body.Options().Serialize(options)
	l.sendNDP(body.TargetAddress(), header.IPv6AllNodesMulticastAddress, header.ICMPv6NeighborAdvert, body)
}

// SolicitRouters asks for advertisements. Netstack does that only as it starts.
func (l *Link) SolicitRouters() {
	body := make([]byte, header.NDPRSMinimumSize)
	l.sendNDP(header.LinkLocalAddr(l.address), header.IPv6AllRoutersLinkLocalMulticastAddress, header.ICMPv6RouterSolicit, body)
}

func (l *Link) sendNDP(from, group tcpip.Address, kind header.ICMPv6Type, body []byte) {
	packet := append(make([]byte, header.IPv6MinimumSize+header.ICMPv6HeaderSize), body...)
	icmp := header.ICMPv6(packet[header.IPv6MinimumSize:])
	icmp.SetType(kind)
	icmp.SetChecksum(header.ICMPv6Checksum(header.ICMPv6ChecksumParams{Header: icmp, Src: from, Dst: group}))
	header.IPv6(packet).Encode(&header.IPv6Fields{
		PayloadLength:     uint16(len(icmp)),
		TransportProtocol: header.ICMPv6ProtocolNumber,
		HopLimit:          header.NDPHopLimit,
		SrcAddr:           from,
		DstAddr:           group,
	})
	l.sendTo(header.EthernetAddressFromMulticastIPv6Address(group), header.IPv6ProtocolNumber, packet)
}

func (l *Link) sendTo(to tcpip.LinkAddress, proto tcpip.NetworkProtocolNumber, packet []byte) {
	frame := append(make([]byte, header.EthernetMinimumSize), packet...)
	header.Ethernet(frame).Encode(&header.EthernetFields{SrcAddr: l.address, DstAddr: to, Type: proto})
	l.Send(frame)
}

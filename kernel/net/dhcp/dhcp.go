// Package dhcp keeps an IPv4 address leased (RFC 2131).
//
// The client sends and receives whole Ethernet frames. A UDP socket would need
// the interface to own 0.0.0.0 for the while, which other sockets would then
// pick as their source. The messages are insomniacslk/dhcp's; its client is not
// used, because that wants Linux's packet sockets.
//
// This package is not part of Yolk's API, and may change in any release.
package dhcp

import (
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/insomniacslk/dhcp/iana"
)

// The wait for a reply doubles from the first to the last. RFC 2131 starts at
// four seconds, which would be most of a guest's start-up if a frame is lost.
const (
	firstWait = 250 * time.Millisecond
	lastWait  = 32 * time.Second
	// requestWait is how long an offer is pursued.
	requestWait = 8 * time.Second
)

// A Client leases an address for one interface.
type Client struct {
	mac     [6]byte
	send    func(frame []byte)
	apply   func(Lease)
	random  io.Reader
	replies chan reply
	recheck chan struct{}
}

// New returns a client that calls apply with each lease and each renewal, and
// with the zero Lease when the address is lost. It numbers its messages from random.
func New(mac [6]byte, send func(frame []byte), apply func(Lease), random io.Reader) *Client {
	return &Client{mac, send, apply, random, make(chan reply, 8), make(chan struct{}, 1)}
}

// Receive takes a frame for the client's port. It does not block.
func (c *Client) Receive(frame []byte) {
	if r, ok := parseReply(frame); ok && string(r.ClientHWAddr) == string(c.mac[:]) {
		select {
		case c.replies <- r:
		default:
		}
	}
}

// Recheck makes the client ask again now, as the network may be another one.
func (c *Client) Recheck() {
	select {
	case c.recheck <- struct{}{}:
	default:
	}
}

// Run gets a lease and renews it, for ever.
func (c *Client) Run() {
	for pause := time.Duration(0); ; pause = min(2*pause+firstWait, lastWait) {
		time.Sleep(pause) // lest a server that offers and then refuses be flooded
		offer, _ := c.exchange(c.message(dhcpv4.MessageTypeDiscover), everyone, time.Time{}, dhcpv4.MessageTypeOffer)
		request := c.message(dhcpv4.MessageTypeRequest)
		request.TransactionID = offer.TransactionID
		request.UpdateOption(dhcpv4.OptRequestedIPAddress(offer.YourIPAddr))
		request.UpdateOption(dhcpv4.OptServerIdentifier(offer.server.ip.AsSlice()))
		asked := time.Now()
		if ack, ok := c.exchange(request, everyone, asked.Add(requestWait), dhcpv4.MessageTypeAck); ok && !ack.refuses() {
			c.keep(ack, asked)
			c.apply(Lease{})
			pause = 0
		}
	}
}

// keep uses and renews a lease until it expires or is refused.
func (c *Client) keep(ack reply, since time.Time) {
	for ok := true; ok && !ack.refuses(); {
		c.apply(ack.lease)
		renew, rebind, expire := ack.times()
		server, renewAt := ack.server, time.NewTimer(time.Until(since.Add(renew)))
		select {
		case <-renewAt.C:
		case <-c.recheck:
			server = everyone
		}
		renewAt.Stop()

		request := c.message(dhcpv4.MessageTypeRequest)
		request.ClientIPAddr = ack.YourIPAddr
		asked := time.Now()
		if ack, ok = c.exchange(request, server, since.Add(rebind), dhcpv4.MessageTypeAck); !ok {
			asked = time.Now()
			ack, ok = c.exchange(request, everyone, since.Add(expire), dhcpv4.MessageTypeAck)
		}
		since = asked
	}
}

func (c *Client) message(kind dhcpv4.MessageType) *dhcpv4.DHCPv4 {
	m := &dhcpv4.DHCPv4{
		OpCode:       dhcpv4.OpcodeBootRequest,
		HWType:       iana.HWTypeEthernet,
		ClientHWAddr: c.mac[:],
		ClientIPAddr: net.IPv4zero,
	}
	c.random.Read(m.TransactionID[:])
	m.UpdateOption(dhcpv4.OptMessageType(kind))
	m.UpdateOption(dhcpv4.OptGeneric(dhcpv4.OptionParameterRequestList, []byte{
		dhcpv4.OptionSubnetMask.Code(),
		dhcpv4.OptionClasslessStaticRoute.Code(),
		dhcpv4.OptionRouter.Code(),
		dhcpv4.OptionDomainNameServer.Code(),
		dhcpv4.OptionHostName.Code(),
		dhcpv4.OptionInterfaceMTU.Code(),
		dhcpv4.OptionDomainName.Code(),
		dhcpv4.OptionDNSDomainSearchList.Code(),
	}))
	return m
}

// exchange sends m until the wanted reply or a refusal comes. It reports false
// at the deadline, unless that is zero.
func (c *Client) exchange(m *dhcpv4.DHCPv4, to station, deadline time.Time, want dhcpv4.MessageType) (reply, bool) {
	from := station{c.mac, address(m.ClientIPAddr)}
	began, wait := time.Now(), firstWait
	timer := time.NewTimer(0)
	defer timer.Stop()
	for due := true; ; {
		if due {
			if !deadline.IsZero() {
				if wait = min(wait, time.Until(deadline)); wait <= 0 {
					return reply{}, false
				}
			}
			m.NumSeconds = uint16(min(time.Since(began)/time.Second, 1<<16-1))
			c.send(encodeFrame(from, to, m.ToBytes()))
			timer.Reset(wait)
		}
		select {
		case r := <-c.replies:
			if r.TransactionID == m.TransactionID &&
				(r.MessageType() == want || r.refuses() && want == dhcpv4.MessageTypeAck) {
				return r, true
			}
			due = false
		case <-timer.C:
			due, wait = true, min(2*wait-rand.N(wait/4+1), lastWait)
		case <-c.recheck:
			due, wait = true, firstWait
		}
	}
}

// address returns the zero Addr unless ip is an IPv4 address.
func address(ip net.IP) netip.Addr {
	a, _ := netip.AddrFromSlice(ip.To4())
	return a
}

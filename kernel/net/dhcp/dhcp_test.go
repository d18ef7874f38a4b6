package dhcp

import (
	"crypto/rand"
	"fmt"
	"net"
	"net/netip"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
)

var (
	clientMAC = [6]byte{2, 0, 0, 0, 0, 1}
	server    = station{[6]byte{2, 0, 0, 0, 0, 2}, netip.MustParseAddr("192.0.2.1")}
)

func answer(to *dhcpv4.DHCPv4, kind dhcpv4.MessageType, more ...dhcpv4.Modifier) []byte {
	m, _ := dhcpv4.NewReplyFromRequest(to, append([]dhcpv4.Modifier{
		dhcpv4.WithMessageType(kind),
		dhcpv4.WithOption(dhcpv4.OptServerIdentifier(server.ip.AsSlice())),
		dhcpv4.WithYourIP(net.IPv4(192, 0, 2, 7)),
		dhcpv4.WithNetmask(net.CIDRMask(24, 32)),
		dhcpv4.WithRouter(server.ip.AsSlice()),
		dhcpv4.WithLeaseTime(80),
	}, more...)...)
	return encodeFrame(server, everyone, m.ToBytes())
}

// history runs a client for a while against a server that answers a request
// with reply's choice, or not at all. It lists the first of each run of like events.
func history(t *testing.T, d time.Duration, reply func(elapsed time.Duration) dhcpv4.MessageType) (events []string) {
	synctest.Test(t, func(*testing.T) {
		began, last := time.Now(), ""
		note := func(event string) {
			if time.Since(began) > d {
				runtime.Goexit()
			}
			if event != last {
				last, events = event, append(events, fmt.Sprintf("%.0f %s", time.Since(began).Seconds(), event))
			}
		}
		var c *Client
		c = New(clientMAC, func(frame []byte) {
			m, _ := dhcpv4.FromBytes(frame[payloadAt:])
			note(fmt.Sprint(m.MessageType(), " ", net.IP(frame[udpAt-4:udpAt])))
			switch kind := reply(time.Since(began)); {
			case kind == dhcpv4.MessageTypeNone:
			case m.MessageType() == dhcpv4.MessageTypeDiscover:
				c.Receive(answer(m, dhcpv4.MessageTypeOffer))
			default:
				c.Receive(answer(m, kind))
			}
		}, func(l Lease) { note(l.Address.String()) }, rand.Reader)
		ended := make(chan struct{})
		go func() {
			defer close(ended)
			c.Run()
		}()
		<-ended
	})
	return events
}

func TestLeaseOverTime(t *testing.T) {
	const bound = "0 DISCOVER 255.255.255.255; 0 REQUEST 255.255.255.255; 0 192.0.2.7/24; 40 REQUEST 192.0.2.1; "
	for _, c := range []struct {
		later dhcpv4.MessageType
		until time.Duration
		want  string
	}{
		{dhcpv4.MessageTypeAck, 81 * time.Second, "40 192.0.2.7/24; 80 REQUEST 192.0.2.1; 80 192.0.2.7/24"},
		{dhcpv4.MessageTypeNone, 90 * time.Second, "70 REQUEST 255.255.255.255; 80 invalid Prefix; 80 DISCOVER 255.255.255.255"},
		{dhcpv4.MessageTypeNak, 40300 * time.Millisecond, "40 invalid Prefix; 40 DISCOVER 255.255.255.255; 40 REQUEST 255.255.255.255"},
	} {
		got := strings.Join(history(t, c.until, func(elapsed time.Duration) dhcpv4.MessageType {
			if elapsed == 0 {
				return dhcpv4.MessageTypeAck
			}
			return c.later
		}), "; ")
		if got != bound+c.want {
			t.Errorf("with %v to renewals:\n got %s\nwant %s", c.later, got, bound+c.want)
		}
	}
}

func TestLeaseOptions(t *testing.T) {
	request := New(clientMAC, nil, nil, rand.Reader).message(dhcpv4.MessageTypeRequest)
	r, ok := parseReply(answer(request, dhcpv4.MessageTypeAck,
		dhcpv4.WithDNS(net.IPv4(192, 0, 2, 53)),
		dhcpv4.WithDomainSearchList("a.test", "b\nnameserver"),
		dhcpv4.WithGeneric(dhcpv4.OptionClasslessStaticRoute, []byte{32, 198, 51, 100, 1, 0, 0, 0, 0, 0, 198, 51, 100, 1})))
	want := Lease{
		Address: netip.MustParsePrefix("192.0.2.7/24"),
		Routes: []Route{
			{Destination: netip.MustParsePrefix("198.51.100.1/32")},
			{netip.MustParsePrefix("0.0.0.0/0"), netip.MustParseAddr("198.51.100.1")},
		},
		DNS:    []netip.Addr{netip.MustParseAddr("192.0.2.53")},
		Search: []string{"a.test"},
	}
	if !ok || !reflect.DeepEqual(r.lease, want) {
		t.Errorf("got %+v, %v; want %+v", r.lease, ok, want)
	}
}

func FuzzReply(f *testing.F) {
	request := New(clientMAC, nil, nil, rand.Reader).message(dhcpv4.MessageTypeRequest)
	f.Add(answer(request, dhcpv4.MessageTypeAck, dhcpv4.WithDomainSearchList("a.test")))
	f.Fuzz(func(t *testing.T, frame []byte) {
		r, ok := parseReply(frame)
		if !ok || r.refuses() {
			return
		}
		renew, _, expire := r.times()
		if !r.lease.Address.IsValid() || !r.lease.Address.Addr().Is4() || renew <= 0 || renew > expire ||
			slices.ContainsFunc(r.lease.Routes, func(r Route) bool { return !r.Destination.Addr().Is4() }) {
			t.Errorf("accepted %+v, to renew at %v of %v", r.lease, renew, expire)
		}
	})
}

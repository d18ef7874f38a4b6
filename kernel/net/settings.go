//go:build linux

package net

import (
	"errors"
	"net/netip"
	"strconv"
	"strings"

	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/kernel/net/dhcp"
	"gvisor.dev/gvisor/pkg/tcpip"
)

// settings say how a card gets its addresses.
type settings struct {
	dhcp   bool
	static []dhcp.Lease
}

func (s settings) staticIPv6() bool {
	for _, l := range s.static {
		if l.Address.Addr().Is6() {
			return true
		}
	}
	return false
}

// allSettings has an entry for each interface that the boot options name.
type allSettings map[tcpip.NICID]settings

func (all allSettings) of(nic tcpip.NICID) settings {
	if s, given := all[nic]; given {
		return s
	}
	return settings{dhcp: true}
}

// parseSettings reads the values of the boot option: each is "dhcp" or
// ADDRESS/BITS[,GATEWAY[,DNS]...], where the gateway may be empty. It is for eth0,
// unless it follows the name of another interface and a colon.
func parseSettings(values []string) (allSettings, error) {
	all := allSettings{}
	for _, value := range values {
		nic, rest := eth0, value
		if name, after, _ := strings.Cut(value, ":"); nicNamed(name) >= eth0 {
			nic, rest = nicNamed(name), after
		}
		s := all[nic]
		if rest == "dhcp" {
			s.dhcp = true
		} else if lease, err := parseStatic(rest); err == nil {
			s.static = append(s.static, lease)
		} else {
			return nil, errors.New(wire.OptionIP + "=" + value + ": " + err.Error() +
				"; want dhcp or ADDRESS/BITS[,GATEWAY[,DNS]...], such as 10.0.2.15/24,10.0.2.2,10.0.2.3, after eth1: for a second card")
		}
		all[nic] = s
	}
	return all, nil
}

func parseStatic(value string) (l dhcp.Lease, err error) {
	fields := strings.Split(value, ",")
	if l.Address, err = netip.ParsePrefix(fields[0]); err != nil {
		return l, errors.New(strconv.Quote(fields[0]) + " is not an address with a prefix length")
	}
	own := l.Address.Addr()
	if own.Is4In6() || !own.IsGlobalUnicast() && !own.IsLinkLocalUnicast() {
		return l, errors.New("an interface cannot have the address " + own.String())
	}
	for i, field := range fields[1:] {
		a, err := netip.ParseAddr(field)
		switch isGateway := i == 0; {
		case isGateway && field == "":
		case err != nil || a.Zone() != "":
			return l, errors.New(strconv.Quote(field) + " is not an address")
		case !isGateway:
			l.DNS = append(l.DNS, a)
		case a.Is4() != own.Is4():
			return l, errors.New("the gateway is of another IP version than the address")
		default:
			l.Routes = []dhcp.Route{{Destination: netip.PrefixFrom(a, 0).Masked(), Gateway: a}}
		}
	}
	return l, nil
}

//go:build linux

package net

import (
	"errors"
	"net/netip"
	"strconv"
	"strings"

	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/kernel/net/dhcp"
)

// settings say how the card gets its addresses.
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

// parseSettings reads the values of the boot option: each is "dhcp" or
// ADDRESS/BITS[,GATEWAY[,DNS]...], where the gateway may be empty.
func parseSettings(values []string) (settings, error) {
	s := settings{dhcp: len(values) == 0}
	for _, value := range values {
		if value == "dhcp" {
			s.dhcp = true
			continue
		}
		lease, err := parseStatic(value)
		if err != nil {
			return s, errors.New(wire.OptionIP + "=" + value + ": " + err.Error() +
				"; want dhcp or ADDRESS/BITS[,GATEWAY[,DNS]...], such as 10.0.2.15/24,10.0.2.2,10.0.2.3")
		}
		s.static = append(s.static, lease)
	}
	return s, nil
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

//go:build linux

package net

import (
	"errors"
	"net/netip"

	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/kernel/net/dhcp"
	"github.com/yolk-go/yolk/kernel/net/ipoption"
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

// parseSettings reads the values of the boot option.
func parseSettings(values []string) (allSettings, error) {
	all := allSettings{}
	for _, value := range values {
		v, err := ipoption.Parse(value)
		if err != nil {
			return nil, errors.New(wire.OptionIP + "=" + value + ": " + err.Error() + "; want " + ipoption.Form)
		}
		nic, lease := eth0+tcpip.NICID(v.Card), dhcp.Lease{Address: v.Address, DNS: v.DNS}
		if v.Gateway.IsValid() {
			lease.Routes = []dhcp.Route{{Destination: netip.PrefixFrom(v.Gateway, 0).Masked(), Gateway: v.Gateway}}
		}
		s := all[nic]
		if v.DHCP {
			s.dhcp = true
		} else {
			s.static = append(s.static, lease)
		}
		all[nic] = s
	}
	return all, nil
}

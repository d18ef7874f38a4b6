// Package ipoption parses the boot option that gives a card its addresses. It is apart
// from package net so that settings can be checked in an image that has no network.
//
// This package is not part of Yolk's API, and may change in any release.
package ipoption

import (
	"errors"
	"net/netip"
	"strconv"
	"strings"
)

// Form describes the option's values to users.
const Form = "dhcp or ADDRESS/BITS[,GATEWAY[,DNS]...], such as 10.0.2.15/24,10.0.2.2,10.0.2.3, after eth1: for a second card"

// A Value is one setting of a card: DHCP, or an address. The gateway may be missing.
type Value struct {
	Card    int // 0 for eth0
	DHCP    bool
	Address netip.Prefix
	Gateway netip.Addr
	DNS     []netip.Addr
}

// Parse reads a value of the Form.
func Parse(text string) (v Value, err error) {
	name, rest, _ := strings.Cut(text, ":")
	if number, _ := strconv.ParseUint(strings.TrimPrefix(name, "eth"), 10, 8); name == "eth"+strconv.Itoa(int(number)) {
		v.Card, text = int(number), rest
	}
	if v.DHCP = text == "dhcp"; v.DHCP {
		return v, nil
	}
	fields := strings.Split(text, ",")
	if v.Address, err = netip.ParsePrefix(fields[0]); err != nil {
		return v, errors.New(strconv.Quote(fields[0]) + " is not an address with a prefix length")
	}
	own := v.Address.Addr()
	if own.Is4In6() || !own.IsGlobalUnicast() && !own.IsLinkLocalUnicast() {
		return v, errors.New("an interface cannot have the address " + own.String())
	}
	for i, field := range fields[1:] {
		a, err := netip.ParseAddr(field)
		switch isGateway := i == 0; {
		case isGateway && field == "":
		case err != nil || a.Zone() != "":
			return v, errors.New(strconv.Quote(field) + " is not an address")
		case !isGateway:
			v.DNS = append(v.DNS, a)
		case a.Is4() != own.Is4():
			return v, errors.New("the gateway is of another IP version than the address")
		default:
			v.Gateway = a
		}
	}
	return v, nil
}

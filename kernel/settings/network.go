//go:build linux

package settings

import (
	"math/bits"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/yolk-go/yolk/internal/wire"
	"go.yaml.in/yaml/v3"
)

// A card is what network-config says of one, in either of its versions.
type card struct {
	at        *yaml.Node
	name, mac string
	dhcp      bool
	addresses []netip.Prefix
	gateways  []netip.Addr
}

// A network is all of the file.
type network struct {
	*document
	cards           []*card
	servers, search []string
}

func (s *seed) networkConfig(d *document, source string) {
	n := network{document: d}
	n.read(d.parseYAML(source))
	for i, c := range n.cards {
		prefix := wire.OptionIP + "=eth" + strconv.Itoa(s.number(d, c, i)) + ":"
		if c.dhcp {
			d.check(c.at, s.addOption(prefix+"dhcp"))
		}
		for _, address := range c.addresses {
			option := prefix + address.String()
			if i := slices.IndexFunc(c.gateways, func(g netip.Addr) bool { return g.Is4() == address.Addr().Is4() }); i >= 0 {
				option, c.gateways = option+","+c.gateways[i].String(), slices.Delete(c.gateways, i, i+1)
			}
			d.check(c.at, s.addOption(option))
		}
		if len(c.gateways) > 0 {
			d.ignore("gateway")
		}
	}
	if len(n.servers) > 0 {
		content := "nameserver " + strings.Join(n.servers, "\nnameserver ") + "\n"
		if len(n.search) > 0 {
			content += "search " + strings.Join(n.search, " ") + "\n"
		}
		s.files = append(s.files, file{place: d.name, path: "/etc/resolv.conf", content: []byte(content), mode: 0o644})
	} else if len(n.search) > 0 {
		d.ignore("search")
	}
}

// number finds a card by its address, or else by a name of Yolk's, or else by its place in the file.
func (s *seed) number(d *document, c *card, place int) int {
	if number, err := strconv.ParseUint(strings.TrimPrefix(c.name, "eth"), 10, 8); err == nil && strings.HasPrefix(c.name, "eth") {
		place = int(number)
	}
	if c.mac != "" {
		place = slices.Index(s.cards, strings.ToLower(c.mac))
	}
	if place < 0 || place >= len(s.cards) {
		d.fail(c.at, "the machine has no such card")
	}
	return place
}

func (n *network) read(top *yaml.Node) {
	for key, value := range n.pairs(top, "the file") {
		switch key {
		case "network":
			if value.Kind == yaml.AliasNode { // it could be its own
				n.fail(value, "network cannot be an alias")
			}
			n.read(value)
		case "version":
			if version := n.text(value, key); version != "1" && version != "2" {
				n.fail(value, "version wants 1 or 2")
			}
		case "config":
			if value.Value == "disabled" {
				continue
			}
			for _, item := range n.list(value, key) {
				n.readVersion1(item)
			}
		case "ethernets":
			for name, item := range n.pairs(value, key) {
				n.readVersion2(&card{at: item, name: name})
			}
		default:
			n.ignore(key)
		}
	}
}

// lookup returns one key's value as text.
func (n *network) lookup(mapping *yaml.Node, what, wanted string) string {
	for key, value := range n.pairs(mapping, what) {
		if key == wanted {
			return n.text(value, key)
		}
	}
	return ""
}

// items returns a list, or a single value as a list of one.
func (n *network) items(value *yaml.Node, what string) []*yaml.Node {
	if one := n.resolve(value); one != nil && one.Kind == yaml.ScalarNode {
		return []*yaml.Node{one}
	}
	return n.list(value, what)
}

func (n *network) address(value *yaml.Node, what string) netip.Addr {
	address, err := netip.ParseAddr(n.text(value, what))
	if err != nil {
		n.fail(value, "%s wants an IP address", what)
	}
	return address
}

func (n *network) prefix(at *yaml.Node, text string) netip.Prefix {
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		n.fail(at, "an address wants its network's length, as in 192.0.2.5/24")
	}
	return prefix
}

func (n *network) addServers(list *yaml.Node, what string) {
	for _, item := range n.items(list, what) {
		n.servers = append(n.servers, n.address(item, what).String())
	}
}

func (n *network) addSearch(list *yaml.Node, what string) {
	for _, item := range n.items(list, what) {
		n.search = append(n.search, strings.Fields(n.word(item, what))...)
	}
}

// addRoutes takes the default routes. The two versions name a route's ends differently.
func (n *network) addRoutes(c *card, routes *yaml.Node) {
	for _, route := range n.list(routes, "routes") {
		isDefault, via := false, route
		for key, value := range n.pairs(route, "a route") {
			switch key {
			case "to", "network", "destination":
				isDefault = slices.Contains([]string{"default", "0.0.0.0/0", "::/0", "0.0.0.0", "::"}, n.text(value, key))
			case "via", "gateway":
				via = value
			case "netmask", "prefix", "on-link": // A gateway is always taken to be on the link.
			default:
				n.ignore("routes." + key)
			}
		}
		if isDefault && via != route {
			c.gateways = append(c.gateways, n.address(via, "a gateway"))
		} else {
			n.ignore("routes")
		}
	}
}

func (n *network) readVersion2(c *card) {
	n.cards = append(n.cards, c)
	for key, value := range n.pairs(c.at, "a card") {
		switch key {
		case "match":
			c.mac = n.lookup(value, key, "macaddress")
		case "dhcp4":
			c.dhcp = n.truth(value, key)
		case "addresses":
			for _, item := range n.items(value, key) {
				c.addresses = append(c.addresses, n.prefix(item, n.text(item, "an address")))
			}
		case "gateway4", "gateway6":
			c.gateways = append(c.gateways, n.address(value, key))
		case "routes":
			n.addRoutes(c, value)
		case "nameservers":
			n.readNameServers(value)
		default:
			n.ignore(key)
		}
	}
}

func (n *network) readNameServers(mapping *yaml.Node) {
	for key, value := range n.pairs(mapping, "nameservers") {
		switch key {
		case "addresses", "address":
			n.addServers(value, "a name server")
		case "search":
			n.addSearch(value, key)
		case "type":
		default:
			n.ignore(key)
		}
	}
}

func (n *network) readVersion1(item *yaml.Node) {
	switch kind := n.lookup(item, "an item of config", "type"); kind {
	case "nameserver":
		n.readNameServers(item)
	case "physical":
		c := &card{at: item}
		n.cards = append(n.cards, c)
		for key, value := range n.pairs(item, "a card") {
			switch key {
			case "type":
			case "name":
				c.name = n.text(value, key)
			case "mac_address":
				c.mac = n.text(value, key)
			case "subnets":
				for _, subnet := range n.list(value, key) {
					n.readSubnet(c, subnet)
				}
			default:
				n.ignore(key)
			}
		}
	default:
		n.ignore("config." + kind)
	}
}

func (n *network) readSubnet(c *card, subnet *yaml.Node) {
	for key, value := range n.pairs(subnet, "a subnet") {
		switch key {
		case "type":
			if kind := n.text(value, key); kind == "dhcp" || kind == "dhcp4" {
				c.dhcp = true
			} else if kind != "static" && kind != "static6" && kind != "ipv6_slaac" {
				n.ignore("subnets." + kind)
			}
		case "address":
			text := n.text(value, key)
			if !strings.Contains(text, "/") {
				text += "/" + maskLength(n.lookup(subnet, "a subnet", "netmask"))
			}
			c.addresses = append(c.addresses, n.prefix(value, text))
		case "netmask":
		case "gateway":
			c.gateways = append(c.gateways, n.address(value, key))
		case "routes":
			n.addRoutes(c, value)
		case "dns_nameservers":
			n.addServers(value, "a name server")
		case "dns_search":
			n.addSearch(value, key)
		default:
			n.ignore(key)
		}
	}
}

// maskLength returns the count of a netmask's leading ones. Any other text stays as it is.
func maskLength(netmask string) string {
	mask, err := netip.ParseAddr(netmask)
	ones := 0
	for _, b := range mask.AsSlice() {
		ones += bits.OnesCount8(b)
	}
	if err != nil || netip.PrefixFrom(mask, ones).Masked().Addr() != mask {
		return netmask
	}
	return strconv.Itoa(ones)
}

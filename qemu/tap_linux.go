package qemu

import (
	"encoding/binary"
	"syscall"

	"golang.org/x/sys/unix"
)

// isMultiqueue reports whether a tap was made with multi_queue. It asks by netlink,
// as /sys may show another network namespace.
func isMultiqueue(tap string) bool {
	dump, _ := syscall.NetlinkRIB(unix.RTM_GETLINK, unix.AF_UNSPEC)
	links, _ := syscall.ParseNetlinkMessage(dump)
	for _, link := range links {
		attributes := link.Data[min(unix.SizeofIfInfomsg, len(link.Data)):]
		if string(attribute(attributes, unix.IFLA_IFNAME)) == tap+"\x00" {
			data := attribute(attribute(attributes, unix.IFLA_LINKINFO), unix.IFLA_INFO_DATA)
			return string(attribute(data, unix.IFLA_TUN_MULTI_QUEUE)) == "\x01"
		}
	}
	return false
}

// attribute returns the value of one kind from a list of netlink attributes, or nil.
func attribute(list []byte, kind uint16) []byte {
	for len(list) >= unix.SizeofRtAttr {
		size := int(binary.NativeEndian.Uint16(list))
		if size < unix.SizeofRtAttr || size > len(list) {
			break
		}
		if binary.NativeEndian.Uint16(list[2:])&^unix.NLA_F_NESTED == kind {
			return list[unix.SizeofRtAttr:size]
		}
		list = list[min((size+unix.RTA_ALIGNTO-1)&^(unix.RTA_ALIGNTO-1), len(list)):]
	}
	return nil
}

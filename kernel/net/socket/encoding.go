//go:build linux

package socket

import (
	"bytes"
	"encoding/binary"

	"golang.org/x/sys/unix"
)

// MaxAddress is the size of the largest encoded address: sockaddr_storage.
const MaxAddress = 128

// An Address is a struct sockaddr. The zero value is no address.
type Address struct {
	Family int
	IP     [16]byte // the first 4 for AF_INET
	Port   uint16
	ID     uint32 // the interface for AF_INET6, the port for AF_NETLINK
	Path   string // for AF_UNIX: empty if unnamed, led by a zero byte if abstract
}

// ParseAddress decodes a struct sockaddr. Of a family that it does not know it
// keeps only the number, for the socket to refuse.
func ParseAddress(b []byte) (Address, error) {
	if len(b) < 2 || len(b) > MaxAddress {
		return Address{}, unix.EINVAL
	}
	a := Address{Family: int(native.Uint16(b))}
	switch a.Family {
	case unix.AF_INET:
		if len(b) < unix.SizeofSockaddrInet4 {
			return a, unix.EINVAL
		}
		a.Port = binary.BigEndian.Uint16(b[2:])
		copy(a.IP[:4], b[4:])
	case unix.AF_INET6:
		if len(b) < unix.SizeofSockaddrInet6-4 { // RFC 2133's had no scope
			return a, unix.EINVAL
		}
		a.Port = binary.BigEndian.Uint16(b[2:])
		copy(a.IP[:], b[8:])
		if len(b) >= unix.SizeofSockaddrInet6 {
			a.ID = native.Uint32(b[24:])
		}
	case unix.AF_NETLINK:
		if len(b) < unix.SizeofSockaddrNetlink {
			return a, unix.EINVAL
		}
		if groups := native.Uint32(b[8:]); groups != 0 {
			return a, unix.EOPNOTSUPP // no changes are announced
		}
		a.ID = native.Uint32(b[4:])
	case unix.AF_UNIX:
		if len(b) > unix.SizeofSockaddrUnix {
			return a, unix.EINVAL
		}
		path := b[2:]
		if end := bytes.IndexByte(path, 0); end > 0 {
			path = path[:end]
		}
		a.Path = string(path)
	}
	return a, nil
}

// Append encodes the address.
func (a Address) Append(b []byte) []byte {
	if a.Family == unix.AF_UNSPEC {
		return b
	}
	b = native.AppendUint16(b, uint16(a.Family))
	switch a.Family {
	case unix.AF_INET:
		b = binary.BigEndian.AppendUint16(b, a.Port)
		b = native.AppendUint64(append(b, a.IP[:4]...), 0)
	case unix.AF_INET6:
		b = native.AppendUint32(binary.BigEndian.AppendUint16(b, a.Port), 0)
		b = native.AppendUint32(append(b, a.IP[:]...), a.ID)
	case unix.AF_NETLINK:
		b = native.AppendUint32(native.AppendUint32(append(b, 0, 0), a.ID), 0)
	case unix.AF_UNIX:
		if b = append(b, a.Path...); a.Path != "" && a.Path[0] != 0 {
			b = append(b, 0)
		}
	}
	return b
}

// A Control is a control message: cmsg(3).
type Control struct {
	Option
	Data []byte
}

func alignControl(n int) int { return (n + 7) &^ 7 }

// ParseControl decodes a buffer of control messages, and copies their data.
func ParseControl(b []byte) ([]Control, error) {
	var all []Control
	for len(b) >= unix.SizeofCmsghdr {
		size := native.Uint64(b)
		if size < unix.SizeofCmsghdr || size > uint64(len(b)) {
			return nil, unix.EINVAL
		}
		o := Option{int(int32(native.Uint32(b[8:]))), int(int32(native.Uint32(b[12:])))}
		all = append(all, Control{o, append([]byte{}, b[unix.SizeofCmsghdr:size]...)})
		b = b[min(len(b), alignControl(int(size))):]
	}
	return all, nil
}

// Put encodes as much of the message as fits in b. It returns the bytes used,
// and whether that was all of it.
func (c Control) Put(b []byte) (n int, whole bool) {
	if len(b) < unix.SizeofCmsghdr {
		return 0, false
	}
	copied := copy(b[unix.SizeofCmsghdr:], c.Data)
	native.PutUint64(b, uint64(unix.SizeofCmsghdr+copied))
	native.PutUint32(b[8:], uint32(c.Level))
	native.PutUint32(b[12:], uint32(c.Name))
	return min(len(b), alignControl(unix.SizeofCmsghdr+copied)), copied == len(c.Data)
}

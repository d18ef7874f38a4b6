//go:build linux

package socket

import (
	"reflect"
	"testing"

	"golang.org/x/sys/unix"
)

func FuzzAddress(f *testing.F) {
	for _, a := range []Address{
		{Family: unix.AF_INET, IP: [16]byte{10, 0, 2, 15}, Port: 80},
		{Family: unix.AF_INET6, IP: [16]byte{0: 0xfe, 1: 0x80, 15: 1}, Port: 443, ID: 2},
		{Family: unix.AF_NETLINK, ID: 7},
		{Family: unix.AF_UNIX, Path: "/tmp/socket"},
		{Family: unix.AF_UNIX, Path: "\x00abstract\x00name"},
	} {
		b := a.Append(nil)
		if got, err := ParseAddress(b); got != a || err != nil {
			f.Errorf("%+v came back as %+v, %v", a, got, err)
		}
		f.Add(b)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		a, err := ParseAddress(b)
		if err != nil || a.Family == unix.AF_UNSPEC {
			return
		}
		b = a.Append(nil)
		b = b[:min(len(b), unix.SizeofSockaddrUnix)] // the longest path has no room for its zero
		if again, err := ParseAddress(b); again != a || err != nil {
			t.Errorf("%+v came back as %+v, %v", a, again, err)
		}
	})
}

func FuzzControl(f *testing.F) {
	f.Add(append(unix.UnixRights(3, 4, 5), unix.UnixCredentials(&unix.Ucred{Pid: 1})...))
	f.Fuzz(func(t *testing.T, b []byte) {
		all, err := ParseControl(b)
		if err != nil {
			return
		}
		out, used := make([]byte, len(b)), 0
		for _, c := range all {
			n, whole := c.Put(out[used:])
			if used += n; !whole {
				t.Fatalf("%+v no longer fits", c)
			}
		}
		if again, err := ParseControl(out[:used]); !reflect.DeepEqual(again, all) || err != nil {
			t.Errorf("%+v came back as %+v, %v", all, again, err)
		}
	})
}

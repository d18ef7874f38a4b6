//go:build linux

package disk

import (
	"strings"
	"testing"

	"github.com/yolk-go/yolk/internal/ext4"
	"github.com/yolk-go/yolk/internal/ext4/disktest"
)

func TestParseRequest(t *testing.T) {
	for option, want := range map[string]request{
		"label=a:b:rw:/c:ro:/d/": {"label", "a:b", "rw", "/c:ro:/d"},
		"serial=s:format:/data":  {"serial", "s", "format", "/data"},
		"label=:rw:/data":        {},
		"label=a:rw:data":        {},
		"label=a:rw:/..":         {},
		"path=a:rw:/data":        {},
		"uuid=a:format:/data":    {},
		"":                       {},
	} {
		if got, err := parseRequest(option); (err != nil) != (want == request{}) || err == nil && got != want {
			t.Errorf("%q: %v, %v", option, got, err)
		}
	}
}

type memoryDriver struct{ *disktest.Disk }

func (memoryDriver) PollFlush() bool { return true }

func TestChoose(t *testing.T) {
	disks := map[string]*disktest.Disk{}
	for _, kind := range []string{"blank", "data", "junk", "unreadable"} {
		disks[kind] = disktest.New(ext4.MinSize)
	}
	disktest.Must(t, ext4.Format(disks["data"], "data", [ext4.RandomSize]byte{}))
	disks["junk"].Patch(70000, func(byte) byte { return 1 })
	disks["unreadable"].Before = func(string) error { return errPoll }
	for _, c := range []struct{ kinds, options, want string }{
		{"blank data", "label=data:format:/a", "vdb"},
		{"junk blank data", "label=new:format:/a", "vdb blank"},
		{"blank blank", "label=new:format:/a", "more than one"},
		{"data data", "label=data:rw:/a", "more than one"},
		{"blank unreadable", "label=data:format:/a", "no blank disk"},
		{"junk blank", "serial=junk:format:/a", "no blank disk"},
		{"blank", "serial=blank:rw:/a", "no such file system"},
		{"data", "serial=data:ro:/a label=data:rw:/b", "already mounted on /a"},
		{"", "label=data:rw:/a", "no virtio-blk device"},
	} {
		var all []*partition
		for i, kind := range strings.Fields(c.kinds) {
			all = append(all, (&drive{memoryDriver{disks[kind]}, driveName(i), kind, 512, false}).partitions()...)
		}
		var got string
		for option := range strings.FieldsSeq(c.options) {
			r, _ := parseRequest(option)
			if p, blank, err := r.choose(all); err != nil {
				got = err.Error()
			} else if got = p.name; blank {
				got += " blank"
			}
		}
		if got != c.want && (strings.HasPrefix(c.want, "vd") || !strings.Contains(got, c.want)) {
			t.Errorf("%v: %s", c, got)
		}
	}
}

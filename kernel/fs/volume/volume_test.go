//go:build linux

package volume

import (
	"encoding/binary"
	"testing"

	"github.com/yolk-go/yolk/kernel/fs"
	"golang.org/x/sys/unix"
)

// The client meets QEMU's server in tests/. Here it meets a broken one.

// A parrot agrees on the version, and then answers each request with the next
// piece of a script, under a header that fits.
type parrot struct{ script []byte }

func (p *parrot) RoundTrip(request, reply []byte) (int, error) {
	if request[4] == tversion {
		request[4]++
		return copy(reply, request), nil
	}
	answer := []byte{0, 0, 0, 0, request[4] + 1, request[5], request[6]}
	if len(p.script) > 0 {
		n := min(int(p.script[0]), len(p.script)-1)
		answer, p.script = append(answer, p.script[1:1+n]...), p.script[1+n:]
	}
	binary.LittleEndian.PutUint32(answer, uint32(len(answer)))
	return copy(reply, answer), nil
}

func (*parrot) Poll(_, _ [2][]byte) (int, bool) { return 0, false }

func mountParrot(t *testing.T, script []byte) *fs.Tree {
	tree := fs.New(1 << 20)
	if err := Mount(tree, "/v", &parrot{append([]byte{0}, script...)}, minMessage, false); err != nil {
		t.Fatal(err)
	}
	return tree
}

// openScript answers the requests that open a file.
func openScript() []byte {
	walked := append([]byte{15, 1, 0}, make([]byte, 13)...)
	script := append(append(walked[:16:16], 0), walked...)
	return append(append(script, 0, 160), make([]byte, 160)...)
}

func TestReadLongerThanAskedIsRefused(t *testing.T) {
	tree := mountParrot(t, append(openScript(), 7, 3, 0, 0, 0, 'a', 'b', 'c'))
	h, err := tree.Open(fs.Path{Name: "/v/f"}, unix.O_RDONLY, 0)
	if err != nil {
		t.Fatal(err)
	}
	if n, err := h.Read(make([]byte, 2)); n != 0 || err != unix.EIO {
		t.Errorf("read gave %d, %v; want EIO", n, err)
	}
}

func FuzzReplies(f *testing.F) {
	f.Add(openScript())
	f.Add([]byte{2, 0, 0, 0, 28, 24, 0, 0, 0})
	f.Fuzz(func(t *testing.T, script []byte) {
		for _, name := range []string{"/v/f", "/v"} {
			h, err := mountParrot(t, script).Open(fs.Path{Name: name}, unix.O_RDONLY, 0)
			if err != nil {
				continue
			}
			read := h.Read
			if dir, ok := h.File.(*fs.DirFile); ok {
				read = dir.ReadEntries
			}
			for _, move := range []func([]byte) (int, error){read, h.Write} {
				if n, _ := move(make([]byte, 64)); n < 0 || n > 64 {
					t.Errorf("moved %d of 64 bytes", n)
				}
			}
			if st, err := h.File.Stat(); err == nil && st.Size < 0 {
				t.Errorf("size is %d", st.Size)
			}
			h.Release()
		}
	})
}

// A fullServer stores up to a limit. Past that it does as QEMU does: it stores what
// fits of a write, and reports only the error.
type fullServer struct {
	parrot
	limit, size int
}

func (s *fullServer) RoundTrip(request, reply []byte) (int, error) {
	if request[4] != twrite {
		return s.parrot.RoundTrip(request, reply)
	}
	le := binary.LittleEndian
	offset, count := int(le.Uint64(request[headerSize+4:])), le.Uint32(request[headerSize+12:])
	s.size = max(s.size, min(offset+int(count), s.limit))
	answer := []byte{headerSize + 4, 0, 0, 0, twrite + 1, request[5], request[6]}
	if offset+int(count) > s.limit {
		answer[4], count = rlerror, uint32(unix.ENOSPC)
	}
	return copy(reply, le.AppendUint32(answer, count)), nil
}

func TestWriteToFullVolumeReportsWhatItStored(t *testing.T) {
	for _, limit := range []int{1, 1000, 4095, 4096, 4097, 9999} {
		tree, server := fs.New(1<<20), &fullServer{parrot: parrot{append([]byte{0}, openScript()...)}, limit: limit}
		if err := Mount(tree, "/v", server, minMessage, false); err != nil {
			t.Fatal(err)
		}
		h, err := tree.Open(fs.Path{Name: "/v/f"}, unix.O_WRONLY, 0)
		if err != nil {
			t.Fatal(err)
		}
		if n, err := h.Write(make([]byte, 10000)); n != limit || server.size != limit || err != nil {
			t.Errorf("with room for %d bytes, the write stored %d and gave %d, %v", limit, server.size, n, err)
		}
		if n, err := h.Write([]byte("x")); n != 0 || err != unix.ENOSPC {
			t.Errorf("the next write gave %d, %v", n, err)
		}
	}
}

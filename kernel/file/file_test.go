//go:build linux

package file

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"golang.org/x/sys/unix"
)

func TestLowestDescriptorIsUsed(t *testing.T) {
	const limit = 200
	SetLimits(unix.Rlimit{Cur: limit, Max: MaxDescriptors})
	defer SetLimits(unix.Rlimit{Cur: MaxDescriptors, Max: MaxDescriptors})
	random, open := rand.New(rand.NewPCG(1, 2)), map[int]*Handle{}
	for range 20000 {
		fd, h := random.IntN(limit), NewHandle(NewCounter(0, false), unix.O_RDWR)
		switch old := open[fd]; random.IntN(5) {
		case 0, 1:
			if err := Close(fd); (err == nil) != (old != nil) || old != nil && !old.Closed() {
				t.Fatalf("closing %d gave %v", fd, err)
			}
			delete(open, fd)
		case 2:
			if err := Replace(fd, h, false); err != nil || old != nil && !old.Closed() {
				t.Fatalf("replacing %d gave %v", fd, err)
			}
			open[fd] = h
		default:
			lowest := fd * random.IntN(2)
			for fd = lowest; open[fd] != nil; {
				fd++
			}
			got, err := Install(h, lowest, false)
			if fd == limit && err == unix.EMFILE && h.Closed() {
				continue
			}
			if open[fd] = h; got != fd || err != nil {
				t.Fatalf("got %d, %v; want %d", got, err, fd)
			}
		}
		if got, _ := Get(fd); got != open[fd] {
			t.Fatalf("descriptor %d has the wrong handle", fd)
		}
	}
}

func TestBlockingFIFO(t *testing.T) {
	pipe, sent := NewPipe(), make([]byte, 3<<20)
	rand.NewChaCha8([32]byte{}).Read(sent)
	open := func(mode int) *Handle {
		end, err := pipe.Open(mode)
		if err != nil {
			t.Error(err)
		}
		return NewHandle(end, mode)
	}
	go func() {
		w := open(unix.O_WRONLY)
		if n, err := w.Write(sent); n != len(sent) {
			t.Errorf("wrote %d bytes: %v", n, err)
		}
		w.Release()
	}()
	var got []byte
	for r, part := open(unix.O_RDONLY), make([]byte, 7000); ; {
		n, err := r.Read(part[:1+len(got)%len(part)])
		if got = append(got, part[:n]...); n == 0 {
			if err != nil || !bytes.Equal(got, sent) {
				t.Errorf("read %d of %d bytes, or the wrong ones: %v", len(got), len(sent), err)
			}
			return
		}
	}
}

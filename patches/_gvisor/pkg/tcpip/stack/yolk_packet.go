package stack

// This file only makes packets cheaper.

//yolk:cuts Stack.Stats Route.Stats: Counting one event would copy all the counters' addresses, over a kilobyte.
//yolk:replaces PacketHeader.View: Sharing the header's bytes would have the whole packet copied at the next look at it.
//yolk:replaces PacketHeader.Slice PacketData.ReadTo: They go straight to the bytes, and make no view of them.

import (
	"io"

	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"
)

func (s *Stack) Stats() *tcpip.Stats { return &s.stats }
func (r *Route) Stats() *tcpip.Stats { return r.outgoingNIC.stack.Stats() }

func (h PacketHeader) View() *buffer.View {
	if b := h.Slice(); len(b) > 0 {
		return buffer.NewViewWithData(b)
	}
	return nil
}

func (h PacketHeader) Slice() []byte {
	length := h.pk.headers[h.typ].length
	if length == 0 {
		return nil
	}
	if b := h.pk.buf.Leading(h.pk.headerOffsetOf(h.typ), length); b != nil {
		return b
	}
	return h.stockSlice()
}

func (d PacketData) ReadTo(to io.Writer, peek bool) (done int, err error) {
	views, skip := d.pk.buf.AsViewList(), d.pk.dataOffset()
	for v := views.Front(); v != nil && err == nil; v = v.Next() {
		b, n := v.AsSlice(), 0
		if skip < len(b) {
			n, err = to.Write(b[skip:])
		}
		done, skip = done+n, max(0, skip-len(b))
	}
	if !peek {
		d.pk.buf.TrimFront(int64(done))
	}
	return done, err
}

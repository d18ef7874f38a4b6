package link

import (
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/link/loopback"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

// AddLoopback gives the stack a loopback interface. Its queueing discipline
// turns packets round at once: netstack's own allocates for each.
func AddLoopback(s *stack.Stack, id tcpip.NICID, name string, traffic *Traffic) tcpip.Error {
	q := &turnRound{traffic: traffic}
	if err := s.CreateNICWithOptions(id, loopback.New(), stack.NICOptions{Name: name, QDisc: q, Disabled: true}); err != nil {
		return err
	}
	q.find(s, id)
	return s.EnableNIC(id)
}

type turnRound struct {
	protocols
	traffic *Traffic
}

func (*turnRound) Close() {}

func (q *turnRound) WritePacket(out *stack.PacketBuffer) tcpip.Error {
	q.traffic.Frames.Add(1)
	q.traffic.Bytes.Add(uint64(out.Size()))
	q.deliver(out.NetworkProtocolNumber, out.ToBuffer(), true)
	return nil
}

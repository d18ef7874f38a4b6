package qemu

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"sync"
)

var errGone = errors.New("the machine has stopped")

// A monitor speaks the QEMU Machine Protocol, one command at a time.
type monitor struct {
	calling sync.Mutex
	conn    io.ReadWriter
	replies chan message  // closed when QEMU hangs up
	paused  chan struct{} // has a token after each pause; closed likewise
	// shutdown is QEMU's reason for stopping. It may be read once listen returns.
	shutdown string
}

// A message is a greeting, an event or a reply.
type message struct {
	Event  string
	Data   struct{ Reason any }
	Return json.RawMessage
	Error  *struct{ Desc string }
}

func newMonitor(conn io.ReadWriter) *monitor {
	return &monitor{conn: conn, replies: make(chan message, 1), paused: make(chan struct{}, 1)}
}

// listen reads messages until QEMU ends.
func (m *monitor) listen() {
	defer close(m.replies)
	defer close(m.paused)
	for decoder := json.NewDecoder(m.conn); ; {
		var msg message
		switch err := decoder.Decode(&msg); {
		case err != nil:
			return
		case msg.Event == "SHUTDOWN":
			m.shutdown, _ = msg.Data.Reason.(string)
		case msg.Event == "STOP":
			select {
			case m.paused <- struct{}{}:
			default:
			}
		case msg.Return != nil || msg.Error != nil:
			m.replies <- msg
		}
	}
}

func (m *monitor) call(command string, arguments map[string]string) (json.RawMessage, error) {
	m.calling.Lock()
	defer m.calling.Unlock()
	request := struct {
		Execute   string            `json:"execute"`
		Arguments map[string]string `json:"arguments,omitempty"`
	}{command, arguments}
	if json.NewEncoder(m.conn).Encode(request) != nil {
		return nil, errGone
	}
	reply, ok := <-m.replies
	if !ok {
		return nil, errGone
	}
	if reply.Error != nil {
		return nil, errors.New(reply.Error.Desc)
	}
	return reply.Return, nil
}

// status returns QEMU's run state, such as "running", or "" once it has ended.
func (m *monitor) status() string {
	var state struct{ Status string }
	reply, _ := m.call("query-status", nil)
	json.Unmarshal(reply, &state)
	return state.Status
}

// Monitor runs a command of QEMU's human monitor and returns what it prints,
// which includes any complaint. Examples are "system_powerdown", "stop", "cont"
// and "set_link net0 off".
func (g *Guest) Monitor(ctx context.Context, command string) (string, error) {
	var output string
	done := make(chan error, 1)
	go func() {
		reply, err := g.monitor.call("human-monitor-command", map[string]string{"command-line": command})
		if err == nil {
			err = json.Unmarshal(reply, &output)
		}
		done <- err
	}()
	select {
	case err := <-done:
		return output, err
	case <-ctx.Done():
		return "", context.Cause(ctx)
	}
}

// findPorts fills in the host ports that QEMU chose from its table of sockets,
// whose rows are like "TCP[HOST_FORWARD] 9 127.0.0.1 40123 10.0.2.15 80 0 0".
// Choosing them ourselves would race with other processes.
func findPorts(ports []Port, table string) error {
	forwards := map[Port]bool{}
	for row := range strings.Lines(table) {
		if f := strings.Fields(row); len(f) >= 6 && strings.HasSuffix(f[0], "[HOST_FORWARD]") {
			host, _ := strconv.Atoi(f[3])
			guest, _ := strconv.Atoi(f[5])
			addr := strings.Replace(f[2], "*", "0.0.0.0", 1)
			forwards[Port{addr, host, guest, strings.HasPrefix(f[0], "UDP")}] = true
		}
	}
	for _, p := range ports {
		delete(forwards, p)
	}
	for i, p := range ports {
		for f := range forwards {
			if ports[i].Host == 0 && f.Addr == p.Addr && f.Guest == p.Guest && f.UDP == p.UDP {
				ports[i] = f
				delete(forwards, f)
			}
		}
		if ports[i].Host == 0 {
			return fmt.Errorf("QEMU does not say which port it forwards to %d", p.Guest)
		}
	}
	return nil
}

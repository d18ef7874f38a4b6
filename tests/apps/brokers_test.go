//go:build apps && linux

package apps

import (
	"encoding/binary"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// mqtt speaks MQTT 3.1.1. Every packet here is short enough for a length of one byte.
func mqtt(r *run) {
	const connect, connected, publish, subscribe, subscribed = 0x10, 0x20, 0x30, 0x82, 0x90
	counted := func(s string) string { return string([]byte{0, byte(len(s))}) + s }
	r.serve(1883)
	r.note(r.parallel(8, func(client int) (all string) {
		c, topic := r.dial(1883), counted(fmt.Sprint("topic/", client))
		defer c.Close()
		exchange := func(kind byte, body string, answer byte) string {
			c.send("%s%s", []byte{kind, byte(len(body))}, body)
			header := c.bytes(2)
			r.expect(string(header[:1]), string([]byte{answer}))
			return string(c.bytes(int(header[1])))
		}
		all = exchange(connect, counted("MQTT")+"\x04\x02\x00\x00"+counted(fmt.Sprint("client", client)), connected)
		all += exchange(subscribe, "\x00\x01"+topic+"\x00", subscribed)
		for i := range 300 {
			all = digest(all, exchange(publish, topic+noise(i, 100), publish))
		}
		return all
	}))
	r.stop()
}

func nats(r *run) {
	// request publishes, and returns the next message for this client.
	request := func(c *conn, subject, inbox, body string) string {
		c.send("PUB %s %s %d\r\n%s\r\n", subject, inbox, len(body), body)
		for {
			switch fields := strings.Fields(c.line()); fields[0] {
			case "PING":
				c.send("PONG\r\n")
			case "MSG":
				size, _ := strconv.Atoi(fields[len(fields)-1])
				return string(c.bytes(size + 2)[:size])
			case "-ERR":
				r.Fatal(fields)
			}
		}
	}
	join := func(inbox string) *conn {
		c := r.dial(4222)
		c.send("CONNECT {\"verbose\": false}\r\nSUB %s 1\r\n", inbox)
		return c
	}
	args := []string{"--jetstream", "--store_dir", r.data}
	r.serve(4222, args...)
	r.expect(request(join("admin"), "$JS.API.STREAM.CREATE.log", "admin", `{"name": "log", "subjects": ["log"]}`), `"did_create":true`)
	r.note(r.parallel(8, func(client int) (all string) {
		inbox := fmt.Sprint("inbox", client)
		c := join(inbox)
		for i := range 200 {
			all = digest(all, request(c, inbox, inbox, noise(i, 1000)))
			r.expect(request(c, "log", inbox, noise(i, 1000)), `"seq":`)
		}
		return all
	}))
	r.stop()

	r.serve(4222, args...)
	info := request(join("admin"), "$JS.API.STREAM.INFO.log", "admin", "")
	r.expect(info, `"messages":1600,`)
	r.note(regexp.MustCompile(`"messages":\d+,"bytes":\d+`).FindString(info))
	r.stop()
}

func nsq(r *run) {
	const batches, batch = 12, 1000 // it keeps 10,000 in memory
	r.serve(4151, "--data-path", r.data)
	r.parallel(batches, func(b int) string {
		var lines strings.Builder
		for i := range batch {
			fmt.Fprintln(&lines, "message", b, i)
		}
		return r.http("POST", 4151, "/mpub?topic=jobs", lines.String())
	})
	r.stop()

	r.serve(4150, "--data-path", r.data)
	c := r.dial(4150)
	c.send("  V2SUB jobs worker\nRDY 200\n")
	var bodies []string
	for len(bodies) < batches*batch {
		const message, idStart, bodyStart = 2, 4 + 8 + 2, 4 + 8 + 2 + 16
		frame := c.bytes(int(binary.BigEndian.Uint32(c.bytes(4))))
		if binary.BigEndian.Uint32(frame) == message {
			bodies = append(bodies, string(frame[bodyStart:]))
			c.send("FIN %s\n", frame[idStart:bodyStart])
		} else {
			c.send("NOP\n") // to a heartbeat
		}
	}
	c.Close()
	slices.Sort(bodies)
	r.note(len(slices.Compact(bodies)), digest(bodies...))
	r.stop()
}

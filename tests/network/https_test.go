//go:build linux

package network

import (
	"encoding/pem"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
	"golang.org/x/net/dns/dnsmessage"
	"gvisor.dev/gvisor/pkg/tcpip/adapters/gonet"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
)

// site is a name in httptest's certificate. Only the peer is ever asked for it.
const site = "example.com"

func TestResolveAndFetch(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		fetch := func(trusted bool) harness.Result {
			p := newPeer(t)
			p.serveDNS(t)
			server := &httptest.Server{Listener: p.listen(t, "443"), Config: &http.Server{
				Handler:  http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { io.WriteString(w, "hello from "+r.Host) }),
				ErrorLog: log.New(io.Discard, "", 0),
			}}
			server.StartTLS()
			c := qemu.Config{Args: []string{"fetch", "https://" + site}}
			if trusted {
				dir := t.TempDir()
				ca := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
				check(t, os.WriteFile(filepath.Join(dir, "ca.pem"), ca, 0o644))
				c.Volumes, c.Env = []qemu.Volume{{Host: dir, Guest: "/trust", ReadOnly: true}}, []string{"SSL_CERT_FILE=/trust/ca.pem"}
			}
			return p.boot(t, arch, c).Wait()
		}
		if r := fetch(false); r.Status != 1 || !strings.Contains(r.Stderr, "certificate signed by unknown authority") {
			t.Errorf("without the CA: %v", r)
		}
		if r := fetch(true); r.Status != 0 || r.Stdout != "hello from "+site {
			t.Errorf("with the CA: %v", r)
		}
	})
}

// serveDNS answers that the site is the peer.
func (p *peer) serveDNS(t *testing.T) {
	addr := fullAddress(peerIP + ":53")
	conn, err := gonet.DialUDP(p.stack, &addr, nil, ipv4.ProtocolNumber)
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	go func() {
		for buf := make([]byte, 1500); ; {
			n, from, err := conn.ReadFrom(buf)
			var m dnsmessage.Message
			if err != nil || m.Unpack(buf[:n]) != nil {
				return
			}
			m.Response, m.Authoritative = true, true
			if q := m.Questions[0]; q.Name.String() == site+"." && q.Type == dnsmessage.TypeA {
				m.Answers = []dnsmessage.Resource{{
					Header: dnsmessage.ResourceHeader{Name: q.Name, Class: q.Class},
					Body:   &dnsmessage.AResource{A: [4]byte(net.ParseIP(peerIP).To4())},
				}}
			}
			reply, _ := m.Pack()
			conn.WriteTo(reply, from)
		}
	}()
}

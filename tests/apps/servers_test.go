//go:build apps && linux

package apps

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/smtp"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// The flags in these workloads say only where to listen and where to keep data,
// but for those that keep a program from reaching beyond the test.

// Without its first option, Caddy would add its authority to the host's trusted ones.
const caddyfile = `{
	skip_install_trust
}
localhost {
	root * {$HOME}/www
	file_server
}
`

func caddy(r *run) {
	r.check(os.WriteFile(r.dir+"/Caddyfile", []byte(caddyfile), 0o666))
	r.check(os.Mkdir(r.dir+"/www", 0o777))
	for i := range 10 {
		r.check(os.WriteFile(fmt.Sprint(r.dir, "/www/", i), []byte(noise(i, 1000<<i)), 0o666))
	}
	r.serve(443, "run", "--config", r.data+"/Caddyfile")

	roots := x509.NewCertPool()
	r.await(func() bool {
		pem, _ := os.ReadFile(filepath.Join(r.dir, ".local/share/caddy/pki/authorities/local/root.crt"))
		return roots.AppendCertsFromPEM(pem)
	})
	newClient := func(http2 bool) *http.Client {
		return &http.Client{Transport: &http.Transport{
			TLSClientConfig:   &tls.Config{RootCAs: roots},
			ForceAttemptHTTP2: http2,
			DialContext: func(ctx context.Context, network, _ string) (net.Conn, error) {
				return new(net.Dialer).DialContext(ctx, network, r.addr(443))
			},
		}}
	}
	r.await(func() bool { // until it has issued its certificate
		_, err := r.fetch(newClient(false), "GET", "https://localhost/0", "")
		return err == nil
	})
	r.note(r.parallel(64, func(n int) (all string) {
		client := newClient(n%2 == 0)
		defer client.CloseIdleConnections()
		for i := range 10 {
			file, err := r.fetch(client, "GET", fmt.Sprint("https://localhost/", (n+i)%10), "")
			r.check(err)
			all = digest(all, file)
		}
		return all
	}))
	r.note(output(r, exec.CommandContext(r.ctx, hostBinary(r, "./http3get"), r.addr(443), "/9")))
	r.stop()
}

func mailpit(r *run) {
	args := []string{"--database", r.data + "/mail.db", "--disable-version-check"}
	r.serve(1025, args...)
	r.parallel(4, func(sender int) string {
		client, err := smtp.NewClient(r.dial(1025), "localhost")
		r.check(err)
		for i := range 25 {
			r.check(client.Mail("from@example.test"))
			r.check(client.Rcpt(fmt.Sprintf("to%d@example.test", sender)))
			w, err := client.Data()
			r.check(err)
			fmt.Fprintf(w, "Subject: mail %d of %d\r\n\r\n%s", i, sender, strings.Repeat(fmt.Sprintf("word%d\r\n", i%5), 500))
			r.check(w.Close())
		}
		r.check(client.Quit())
		return ""
	})
	r.stop()

	r.serve(8025, args...)
	var found struct {
		Total    int
		Messages []struct{ Subject, Snippet string }
	}
	r.check(json.Unmarshal([]byte(r.http("GET", 8025, "/api/v1/search?query=word3+subject:%22of+2%22", "")), &found))
	var results []string
	for _, m := range found.Messages {
		results = append(results, fmt.Sprintf("%s: %.20s", m.Subject, m.Snippet))
	}
	slices.Sort(results)
	r.expect(fmt.Sprint(found.Total, len(results)), "100 5")
	r.note(results)
	r.stop()
}

func pushgateway(r *run) {
	args := []string{"--persistence.file", r.data + "/metrics"}
	r.serve(9091, args...)
	r.parallel(16, func(job int) string {
		for i := range 10 {
			r.http("PUT", 9091, fmt.Sprintf("/metrics/job/job%d/instance/%d", job, i), fmt.Sprintf("pushed{a=\"b\"} %d\n", job*i))
		}
		return ""
	})
	r.stop()

	r.serve(9091, args...)
	metrics := r.http("GET", 9091, "/metrics", "")
	pushed := regexp.MustCompile(`(?m)^pushed\{.*`).FindAllString(metrics, -1)
	r.expect(fmt.Sprint(len(pushed)), "160")
	r.note(digest(pushed...), regexp.MustCompile(`(?m)^process_\w+`).FindAllString(metrics, -1))
	r.stop()
}

func toxiproxy(r *run) {
	echo, err := net.Listen("tcp", hostIP+":0")
	r.check(err)
	defer echo.Close()
	go func() {
		for c, err := echo.Accept(); err == nil; c, err = echo.Accept() {
			go func() {
				defer c.Close()
				io.Copy(c, c)
			}()
		}
	}()
	r.serve(8474, "-host", "0.0.0.0")
	r.http("POST", 8474, "/proxies", fmt.Sprintf(`{"name": "echo", "listen": "0.0.0.0:9000", "upstream": "%v"}`, echo.Addr()))
	r.note(r.http("POST", 8474, "/proxies/echo/toxics", `{"type": "latency", "attributes": {"latency": 20}}`))
	r.note(r.parallel(8, func(i int) string {
		c, sent := r.dial(9000), noise(i, 1<<20)
		defer c.Close()
		go c.send("%s", sent)
		r.expect(string(c.bytes(len(sent))), sent)
		return sent
	}))
	r.stop()
}

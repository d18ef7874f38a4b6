//go:build linux

package network

import (
	"fmt"
	"io"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/faulty"
	"github.com/yolk-go/yolk/tests/network/pattern"
)

// transfer downloads or uploads the pattern, and has it checked at the far end.
func (c *client) transfer(method string, size int) error {
	var body io.Reader
	want := size
	if method == "PUT" {
		r, w := io.Pipe()
		go func() { w.CloseWithError(pattern.Write(w, size)) }()
		body, want = r, 0
	}
	request, _ := http.NewRequest(method, fmt.Sprint(c.base, "/data/", size), body)
	response, err := c.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		text, _ := io.ReadAll(response.Body)
		return fmt.Errorf("%s: %s", response.Status, text)
	}
	return pattern.Check(response.Body, want)
}

func TestFaultyWire(t *testing.T) {
	inNamespace(t, func(t *testing.T, image string) {
		const size = 2 << 20
		w, _ := bootOnWire(t, qemu.Config{Image: image})
		for _, fault := range faulty.Cases {
			c := newClient(guestIP+":80", nil)
			fault.OutageAfter = size / 4
			w.Set(fault.Faults)
			began := time.Now()
			var wg sync.WaitGroup
			for _, method := range []string{"GET", "PUT"} {
				wg.Go(func() {
					if err := c.transfer(method, size); err != nil {
						t.Errorf("%s with %s: %v", method, fault.Title, err)
					}
				})
			}
			wg.Wait()
			t.Logf("%s: %v", fault.Title, time.Since(began))
			c.CloseIdleConnections()
		}
	})
}

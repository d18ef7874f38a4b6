package devices

import (
	"bufio"
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/qemu"
	"github.com/yolk-go/yolk/tests/harness"
)

func TestDashboard(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		g := harness.Start(t, qemu.Config{
			Image: harness.Image(t, arch, "examples/dashboard"), CPUs: 2, Ports: []qemu.Port{{Guest: 8080}},
		})
		g.Await("listening")
		request := func(method, path string) *bufio.Scanner {
			r, _ := http.NewRequest(method, "http://"+g.Addr(8080)+path, nil)
			response, err := http.DefaultClient.Do(r)
			if err != nil || response.StatusCode != http.StatusOK {
				t.Fatalf("%s %s: %v, %v", method, path, response, err)
			}
			t.Cleanup(func() { response.Body.Close() })
			return bufio.NewScanner(response.Body)
		}
		if page := request("GET", "/"); !page.Scan() || page.Text() != "<!doctype html>" {
			t.Errorf("the page starts with %q", page.Text())
		}

		type sample struct {
			Boot, Memory, FreeMemory, Spinners int
			SlowClients, QuickMedian, QuickP99 int
			SlowRate                           float64
			Cores                              []struct{ Load, Preemptions, Delay float64 }
		}
		events := request("GET", "/samples")
		await := func(want func(sample) bool) (s sample) {
			for events.Scan() {
				if data, ok := strings.CutPrefix(events.Text(), "data: "); ok && json.Unmarshal([]byte(data), &s) == nil && want(s) {
					return s
				}
			}
			t.Fatalf("the samples ended with %+v", s)
			return s
		}
		request("PUT", "/spin")
		s := await(func(s sample) bool {
			return s.Spinners > 0 && s.Cores[0].Load > 0.9 && s.Cores[1].Load > 0.9 && s.Cores[0].Preemptions > 0
		})
		if s.Boot <= 0 || s.FreeMemory <= 0 || s.FreeMemory >= s.Memory || s.Cores[1].Delay <= 0 {
			t.Errorf("sample %+v", s)
		}
		request("DELETE", "/spin")
		request("PUT", "/mixed")
		s = await(func(s sample) bool { return s.SlowClients > 0 && s.SlowRate > 0 })
		if s.QuickMedian <= 0 || s.QuickP99 < s.QuickMedian {
			t.Errorf("sample %+v", s)
		}
		request("DELETE", "/mixed")
		await(func(s sample) bool {
			return s.Spinners == 0 && s.SlowClients == 0 && s.Cores[0].Load < 0.9 && s.Cores[1].Load < 0.9
		})
	})
}

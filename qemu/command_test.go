package qemu

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/internal/wire"
)

func TestVolumePathCannotAddAnOption(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "a b,readonly=off")
	if err := os.Mkdir(dir, 0o777); err != nil {
		t.Fatal(err)
	}
	args, err := Config{Image: "x", Arch: "arm64", Volumes: []Volume{{dir, "/data", true}}}.Command()
	if err != nil {
		t.Fatal(err)
	}
	if got := args[slices.Index(args, "-fsdev")+1]; !strings.Contains(got, ",readonly=on,") || !strings.HasSuffix(got, "/a b,,readonly=off") {
		t.Errorf("-fsdev %s", got)
	}
}

func TestFindPorts(t *testing.T) {
	const table = "Hub -1 (net0):\r\n" +
		"  Protocol[State]    FD  Source Address  Port   Dest. Address  Port RecvQ SendQ\r\n" +
		"  TCP[HOST_FORWARD]   9       127.0.0.1  8080       10.0.2.15    80     0     0\r\n" +
		"  TCP[HOST_FORWARD]  10       127.0.0.1 40001       10.0.2.15    80     0     0\r\n" +
		"  UDP[HOST_FORWARD]  11               * 40002       10.0.2.15    80     0     0\r\n"
	ports := []Port{{loopback, 0, 80, false}, {loopback, 8080, 80, false}, {"0.0.0.0", 0, 80, true}}
	if err := findPorts(ports, table); err != nil || ports[0].Host != 40001 || ports[1].Host != 8080 || ports[2].Host != 40002 {
		t.Errorf("got %v, %v", ports, err)
	}
	wantError(t, findPorts([]Port{{loopback, 0, 81, false}}, table), "81")
}

// FuzzBootRecord checks that no name, variable or argument can add a boot
// option or an option of QEMU's.
func FuzzBootRecord(f *testing.F) {
	f.Add("app yolk.strace=1", "A=1\nyolk.ip=x", "--")
	f.Fuzz(func(t *testing.T, name, variable, arg string) {
		plain, _ := Config{Image: "x", Arch: "amd64", Env: []string{"A=1"}}.complete()
		c, err := Config{Image: "x", Arch: "amd64", Name: name, Env: []string{variable}, Args: []string{arg}}.complete()
		if err != nil {
			return
		}
		record, err := c.bootRecord(wire.Version)
		if err != nil {
			t.Fatal(err)
		}
		words := strings.Split(string(record[wire.BootHeaderSize:len(record)-1]), "\x00")
		end := slices.Index(words, wire.EndOfOptions)
		if end != len(plain.words())-1 || !slices.Equal(words[end+1:], c.Args) || !slices.Equal(c.command(""), plain.command("")) {
			t.Errorf("words %q, command %q", words, c.command(""))
		}
	})
}

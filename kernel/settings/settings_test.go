//go:build linux

package settings

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"fmt"
	"io/fs"
	"strings"
	"testing"
	"unicode/utf16"
)

// readOne reads a NoCloud disk with one file, on a machine with two cards.
func readOne(name, content string) (*seed, error) {
	return readSeed(func(wanted string) ([]byte, error) {
		if wanted != name {
			return nil, fs.ErrNotExist
		}
		return []byte(content), nil
	}, []string{"52:54:00:00:00:0a", "52:54:00:00:00:0b"})
}

func (s *seed) String() string {
	text := strings.ReplaceAll(s.list(), "\x00", "|")
	for _, f := range s.files {
		text += fmt.Sprintf(" %s %o %q", f.path, f.mode, f.content)
	}
	for _, note := range s.notes {
		_, keys, _ := strings.Cut(note, ": ")
		text += " not " + keys
	}
	return text
}

func zipped(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	w.Write([]byte(text))
	w.Close()
	return b.String()
}

// savings returns a text as editors save it.
func savings(text string) map[string]string {
	crlf, wide := strings.ReplaceAll(text, "\n", "\r\n"), []byte{}
	for _, unit := range utf16.Encode([]rune("\ufeff" + crlf)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	return map[string]string{"plain": text, "BOM and CRLF": "\ufeff" + crlf, "UTF-16": string(wide), "CR": strings.ReplaceAll(text, "\n", "\r")}
}

func TestSeeds(t *testing.T) {
	for _, c := range []struct{ name, content, want string }{
		{"user-data", "", "--|"},
		{"user-data", "#cloud-config\n", "--|"},
		{"meta-data", `{"instance-id": "i", "local-hostname": "a.b", "public-keys": []}`, "yolk.hostname=a.b|--| not public-keys"},
		{"user-data", "#cloud-config\nhostname: h\nusers: []\nruncmd: [x]\n", "yolk.hostname=h|--| not users, runcmd"},
		{"user-data", "yolk:\n  args: [010, no, '', ~, é]\n  env: {A: 1.10, B: , C: &c 'x y', D: *c}\n  options: [yolk.verbose]\n",
			"yolk.env=A=1.10|yolk.env=B=|yolk.env=C=x y|yolk.env=D=x y|yolk.verbose|--|010|no||~|é|"},
		{"user-data", "write_files:\n- path: /a\n  owner: x\n  content: |\n    one\n    two\n- {path: /b, permissions: 0600, content: !!binary aGk=}\n" +
			"- {path: /c, encoding: gz+b64, content: " + base64.StdEncoding.EncodeToString([]byte(zipped("z"))) + "}\n",
			`--| /a 644 "one\ntwo\n" /b 600 "hi" /c 644 "z" not write_files.owner`},
		{"network-config", "network: {config: disabled}", "--|"},
		{"network-config", `network:
  version: 2
  ethernets:
    lan:
      match: {macaddress: "52:54:00:00:00:0B"}
      addresses: [10.0.0.2/24, 10.0.0.3/24, "2001:db8::2/64"]
      routes: [{to: default, via: 10.0.0.1}, {to: "::/0", via: "fe80::1"}, {to: 10.9.0.0/16, via: 10.0.0.9}]
      mtu: 1400
    eth0: {dhcp4: yes}
`, "yolk.ip=eth1:10.0.0.2/24,10.0.0.1|yolk.ip=eth1:10.0.0.3/24|yolk.ip=eth1:2001:db8::2/64,fe80::1|yolk.ip=eth0:dhcp|--| not routes, mtu"},
		{"network-config", `version: 1
config:
  - type: physical
    name: ens18
    subnets:
      - {type: static, address: 10.0.0.2, netmask: 255.255.254.0, gateway: 10.0.0.1}
  - {type: nameserver, address: [10.0.0.53], search: a.example}
  - {type: bond}
`, `yolk.ip=eth0:10.0.0.2/23,10.0.0.1|--| /etc/resolv.conf 644 "nameserver 10.0.0.53\nsearch a.example\n" not config.bond`},
	} {
		saved := savings(c.content)
		saved["gzip"] = zipped(c.content)
		for how, content := range saved {
			if s, err := readOne(c.name, content); err != nil || s.String() != c.want {
				t.Errorf("%s, %q:\n got %v, %v\nwant %s", how, c.content, s, err, c.want)
			}
		}
	}
}

const secret = "hunter2"

func TestMistakesNameTheirLineAndNoValue(t *testing.T) {
	const env = "#cloud-config\nyolk:\n  env:\n    A: b\n"
	for _, c := range []struct{ name, content, want string }{
		{"user-data", "#!/bin/sh\necho hunter2\n", "line 1: it begins with #!"},
		{"user-data", "hunter2\n", "line 1: the file wants keys"},
		{"user-data", env + "    B: *hunter2\n", "line 5: this is not YAML"},
		{"user-data", env + "    B: !hunter2\n", "line 5: a value begins with !"},
		{"user-data", env + "    B: 'hunter2\n    C: d\n", "line 5: this is not YAML"},
		{"user-data", env + "   B: hunter2\n    C: d\n", "line 5: this is not YAML"},
		{"user-data", env + "\tB: hunter2\n", "line 5: this is not YAML"},
		{"user-data", env + "    B: hunter2: x\n", "line 5: this is not YAML"},
		{"user-data", env + "    B: {hunter2}\n", "line 5: a variable wants text"},
		{"user-data", env + "    A: hunter2\n", "line 5: env has this key already"},
		{"user-data", env + `    B: "hunter2\0"`, "line 5: a variable cannot hold a zero byte"},
		{"user-data", env + "  arg: hunter2\n", "line 5: yolk takes only"},
		{"user-data", env + "  args: hunter2\n", "line 5: args wants a list"},
		{"user-data", env + "  options:\n  - yolk.slice=hunter2\n", "line 6: yolk.slice wants a duration"},
		{"user-data", env + "  options: [yolk.poll=hunter2]\n", "line 5: yolk.poll wants a duration"},
		{"user-data", env + "  options: [yolk.ip=hunter2]\n", "line 5: yolk.ip wants dhcp"},
		{"user-data", env + "  options: [yolk.disk=hunter2]\n", "line 5: yolk.disk wants"},
		{"user-data", env + "  options: [yolk.hosted=hunter2]\n", "line 5: there is no option yolk.hosted"},
		{"user-data", env + "  options: [hunter2]\n", "line 5: a word is not an option"},
		{"user-data", env + "---\nhostname: hunter2\n", "line 5: this is not YAML: a second document"},
		{"user-data", "write_files:\n- content: hunter2\n", "line 2: an item of write_files has no path"},
		{"user-data", "write_files:\n- path: /a\n  encoding: b64\n  content: hunter2\n", "line 4: content is not in base64"},
		{"user-data", zipped(strings.Repeat(" ", maxFile+1)), "over 1 MiB"},
		{"network-config", "ethernets:\n  eth0:\n    addresses: [hunter2]\n", "line 3: an address wants"},
		{"network-config", "ethernets:\n  eth0:\n    match: {macaddress: hunter2}\n", "line 3: the machine has no such card"},
		{"network-config", "&a {network: *a}", "line 1: "},
	} {
		for how, content := range savings(c.content) {
			if isGzip([]byte(c.content)) {
				content = c.content
			}
			if _, err := readOne(c.name, content); err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), secret) {
				t.Errorf("%s, %.100q: got %v, want %q", how, c.content, err, c.want)
			}
		}
	}
}

func TestCommandLines(t *testing.T) {
	for content, want := range map[string]string{
		"# it's a comment\nyolk.env=A=1 'yolk.env=B=2\n#3'\n--\nx \"y z\"\n": "yolk.env=A=1|yolk.env=B=2\n#3|--|x|y z|",
		"yolk.verbose=1\nyolk.env='A=hunter2\n\n":                            "line 2: a quote is not closed",
		"\n\nyolk.env=A=b hunter2\n":                                         "line 3: a word is not an option",
	} {
		for how, content := range savings(content) {
			w, err := fromFirmwareConfig([]byte(content))
			if got := fmt.Sprint(strings.ReplaceAll(w.list(), "\x00", "|"), err); !strings.Contains(got, want) || err != nil && strings.Contains(err.Error(), secret) {
				t.Errorf("%s: got %q, want %q", how, got, want)
			}
		}
	}
}

// FuzzSeed checks that no text becomes more words than were read.
func FuzzSeed(f *testing.F) {
	f.Add("yolk: {args: [a], env: {b: c}}\nwrite_files: [{path: /d}]")
	f.Add("config: [{type: physical, subnets: [{address: 10.0.0.2/8, routes: [{network: 0.0.0.0, gateway: 10.0.0.1}]}]}]")
	f.Fuzz(func(t *testing.T, content string) {
		for _, name := range []string{"user-data", "network-config"} {
			if s, err := readOne(name, content); err == nil && strings.Count(s.list(), "\x00") != len(s.options)+1+len(s.args) {
				t.Errorf("%q", s.list())
			}
		}
	})
}

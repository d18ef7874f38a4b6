package manifest

import (
	"encoding/json"
	"encoding/xml"
	"slices"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/qemu"
	"go.yaml.in/yaml/v3"
)

// split reads a command line by the rule that docs/machines.md gives.
func split(line string) (words []string) {
	word, inWord, quote := "", false, rune(0)
	for _, c := range line + " " {
		switch {
		case c == quote:
			quote = 0
		case quote == 0 && (c == '"' || c == '\''):
			quote, inWord = c, true
		case quote != 0 || !strings.ContainsRune(" \t\r\n", c):
			word, inWord = word+string(c), true
		case inWord:
			words, word, inWord = append(words, word), "", false
		}
	}
	return words
}

// FuzzTextStaysText checks that a document gives back a variable and an argument, or is refused.
func FuzzTextStaysText(f *testing.F) {
	for _, text := range []string{"", "a -- b", `'"`, "</cmdline>&", "\r\n- x: \u2028\u0085", "\x01", "\xff", "no", "\ufeff"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "\x00") {
			return // package qemu has refused it by then
		}
		s := Spec{Config: qemu.Config{Name: "app", Arch: "amd64", Env: []string{"A=" + text}, Args: []string{text}}}
		want := []string{"yolk.name=app", "yolk.env=A=" + text, "--", text}
		var domain struct {
			Line string `xml:"os>cmdline"`
		}
		if document, err := Libvirt(s); err == nil && (xml.Unmarshal(document, &domain) != nil || !slices.Equal(split(domain.Line), want)) {
			t.Errorf("%s", document)
		}
		var config struct {
			Boot map[string]string `json:"boot-source"`
		}
		if document, err := Firecracker(s); err == nil && (json.Unmarshal(document, &config) != nil ||
			!slices.Equal(split(config.Boot["boot_args"]), want) || strings.Count(config.Boot["boot_args"], " -- ") > 2) {
			t.Errorf("%s", document)
		}
		var secret struct {
			Data map[string]string `yaml:"stringData"`
		}
		var given struct {
			Yolk struct {
				Args []string
				Env  map[string]string
			}
		}
		if document, err := KubeVirt(s); err == nil && (yaml.Unmarshal(document, &secret) != nil || yaml.Unmarshal([]byte(secret.Data["userdata"]), &given) != nil ||
			!slices.Equal(given.Yolk.Args, s.Args) || given.Yolk.Env["A"] != text) {
			t.Errorf("%s", document)
		}
	})
}

func TestRefusals(t *testing.T) {
	named := func(c qemu.Config) Spec {
		c.Name = "app"
		return Spec{Config: c}
	}
	for want, attempt := range map[string]func() ([]byte, error){
		"bad name":          func() ([]byte, error) { return Libvirt(Spec{Config: qemu.Config{Name: "A b"}}) },
		"control character": func() ([]byte, error) { return Libvirt(named(qemu.Config{Args: []string{"\x1b"}})) },
		"not UTF-8":         func() ([]byte, error) { return KubeVirt(named(qemu.Config{Env: []string{"A=\xff"}})) },
		"the limit is": func() ([]byte, error) {
			return Firecracker(named(qemu.Config{Args: []string{strings.Repeat("x", 2000)}}))
		},
		"no network": func() ([]byte, error) { return Firecracker(named(qemu.Config{Net: "user"})) },
		"bad claim":  func() ([]byte, error) { return KubeVirt(named(qemu.Config{Disks: []qemu.Disk{{File: "a.ext4"}}})) },
	} {
		if _, err := attempt(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestDefaultName(t *testing.T) {
	for image, want := range map[string]string{"dir/My_App.img": "my-app", "host:5000/team/app:v1": "app", "host/app@sha256:0a": "app", "9.raw": "yolk"} {
		if got := DefaultName(image); got != want {
			t.Errorf("%s is named %s, want %s", image, got, want)
		}
	}
}

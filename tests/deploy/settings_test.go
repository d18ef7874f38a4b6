//go:build deploy && linux

package deploy

import (
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// noCloud makes a disk as cloud-localds does, from its three files.
func noCloud(t *testing.T, format, userData, metaData, networkConfig string) string {
	dir := writeFiles(t, map[string]string{"user": userData, "meta": metaData, "network": networkConfig})
	run(t, "cloud-localds", "-f", format, "-N", dir+"/network", dir+"/seed", dir+"/user", dir+"/meta")
	return dir + "/seed"
}

// kubeVirtISO makes a disk with the command that KubeVirt uses.
func kubeVirtISO(t *testing.T, label, dir string) string {
	file := filepath.Join(t.TempDir(), "iso")
	run(t, "xorrisofs", "-output", file, "-volid", label, "-joliet", "-rock", "-partition_cyl_align", "on", dir)
	return file
}

func direct(t *testing.T, arch, commandLine string) []string {
	return []string{"-kernel", image(t, arch), "-append", commandLine}
}

func TestNoCloud(t *testing.T) {
	userData := "\ufeff" + strings.ReplaceAll(`#cloud-config
hostname: web-1
packages: [nginx]
write_files:
  - {path: /etc/app/key, content: c2VjcmV0, encoding: b64, permissions: "0600"}
yolk:
  args: [-port, 010]
  env: {EXIT: 0, NETWORK: yes, GOGC: 37, SHOW: "/etc/app:/etc/resolv.conf:/config"}
  options: ["yolk.disk=serial=config:ro:/config"]
`, "\n", "\r\n")
	const network = `version: 2
ethernets:
  first:
    match: {macaddress: "` + guestMAC + `"}
    addresses: [10.0.2.77/24]
    nameservers: {addresses: [10.0.2.3], search: [example.com]}
`
	large := strings.Repeat("0123456789", 20_000)
	dir := writeFiles(t, map[string]string{"Mixed Case.yaml": "a: 1", "sub/large": large, "empty": ""})
	must(t, os.Symlink("../Mixed Case.yaml", dir+"/sub/link"))
	config := kubeVirtISO(t, "cfgdata", dir)
	want := map[string]string{
		"/etc/app/key":            "600 writable=true secret",
		"/etc/resolv.conf":        "644 writable=true nameserver 10.0.2.3\nsearch example.com\n",
		"/config/Mixed Case.yaml": "640 writable=false a: 1",
		"/config/sub/link":        "640 writable=false a: 1",
		"/config/sub/large":       "640 writable=false " + large,
		"/config/empty":           "640 writable=false ",
	}
	harness.EachArch(t, func(t *testing.T, arch string) {
		for _, format := range []string{"iso9660", "vfat"} {
			m := boot(t, arch, direct(t, arch, ""), attach("config", config), attach("seed", noCloud(t, format, userData, "instance-id: i\nlocal-hostname: other\n", network)))
			r := m.report()
			wantGiven(t, r, []string{"-port", "010"}, "NETWORK=yes")
			wantText(t, m.log, "yolk: NoCloud's user-data has what Yolk does not act on: packages\n")
			if r.Hostname != "web-1" || !strings.Contains(r.Addresses, "10.0.2.77/24") || r.GCPercent != 37 || !maps.Equal(r.Files, want) {
				t.Errorf("%s: %.200q", format, []any{r.Hostname, r.Addresses, r.GCPercent, r.Files})
			}
		}
	})
}

func TestPrecedence(t *testing.T) {
	seed := noCloud(t, "iso9660", "yolk: {args: [nocloud], env: {WHO: nocloud, A: nocloud, B: nocloud, C: nocloud, EXIT: 0}}", "", "")
	file := writeFiles(t, map[string]string{"options": "\ufeff# A comment\r\nyolk.env=B=fw_cfg\r\nyolk.env=C=fw_cfg\r\n-- 'fw cfg'\r\n"}) + "/options"
	sources := append(attach("seed", seed), "-fw_cfg", "name=opt/yolk/options,file="+file,
		"-smbios", "type=11,value=io.systemd.credential:x=y,value=yolk.env=A=smbios yolk.env=B=smbios -- smbios")
	harness.EachArch(t, func(t *testing.T, arch string) {
		r := boot(t, arch, direct(t, arch, "yolk.env=C=line -- line"), sources).report()
		wantGiven(t, r, []string{"line"}, "WHO=nocloud", "A=smbios", "B=fw_cfg", "C=line")
		r = boot(t, arch, firmware(arch), attach("boot", disk(t, arch)), sources).report()
		wantGiven(t, r, []string{"fw cfg"}, "BUILT=in", "WHO=nocloud", "A=smbios", "B=fw_cfg", "C=fw_cfg")
	})
}

func TestMistakeStopsTheBoot(t *testing.T) {
	seed := noCloud(t, "iso9660", "#cloud-config\nyolk:\n  env:\n    PASSWORD: *hunter2\n", "", "")
	harness.EachArch(t, func(t *testing.T, arch string) {
		m := boot(t, arch, direct(t, arch, ""), attach("seed", seed))
		m.await("")
		if want := "yolk: NoCloud's user-data, line 4: this is not YAML: a value begins with * or &, and needs quotes\nyolk: exit status 2\n"; !strings.HasSuffix(m.log, want) {
			t.Errorf("got %q, want %q", m.log, want)
		}
	})
}

//go:build deploy && linux

package deploy

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// startLibvirt starts a daemon that shares nothing with the host's, as user nobody. It
// returns a directory that the daemon can reach, and puts a virsh for it on the PATH.
func startLibvirt(t *testing.T) (dir string) {
	dir, err := os.MkdirTemp("", "libvirt") // t.TempDir is private, and too long for a socket's name
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	must(t, os.MkdirAll(dir+"/libvirt", 0o777))
	must(t, os.WriteFile(dir+"/libvirt/qemu.conf", []byte("stdio_handler = \"file\"\nmax_core = 0\n"), 0o666))
	virsh, err := exec.LookPath("virsh")
	must(t, err)
	asNobody := fmt.Sprintf("chmod -R a+rwX %[1]s 2>/dev/null; exec setpriv --reuid=65534 --regid=65534 --clear-groups env"+
		" HOME=%[1]s XDG_CONFIG_HOME=%[1]s XDG_RUNTIME_DIR=%[1]s/run XDG_CACHE_HOME=%[1]s/cache LIBVIRT_AUTOSTART=0 ", dir)
	must(t, os.WriteFile(dir+"/virsh", []byte("#!/bin/sh\n"+asNobody+virsh+` -c qemu:///session "$@"`), 0o777))
	t.Setenv("PATH", dir+":"+os.Getenv("PATH"))

	// Each QEMU goes on alone if its daemon ends, but not if the first process of its namespace does.
	const ownTun = "mount -t tmpfs none /dev/net && mknod -m 666 /dev/net/tun c 10 200 && " // as udev would make it
	daemon := exec.CommandContext(t.Context(), "unshare", "--pid", "--kill-child", "--mount-proc", "sh", "-c", ownTun+"("+asNobody+"libvirtd) & wait")
	daemon.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} // virsh passes on what goes wrong
	must(t, daemon.Start())
	t.Cleanup(func() { daemon.Wait() })
	eventually(t, "libvirtd", func() bool { return exec.Command("virsh", "list").Run() == nil })
	return dir
}

const tapGuest = "192.0.2.2:8080"

func TestLibvirt(t *testing.T) {
	for _, arch := range harness.Arches() {
		image(t, arch)
		disk(t, arch)
	}
	if !harness.InNamespace(t, "tuntap add tap0 mode tap user 65534", "address add 192.0.2.1/24 dev tap0", "link set tap0 up") {
		return
	}
	top := startLibvirt(t)
	harness.EachArch(t, func(t *testing.T, arch string) {
		t.Run("image", func(t *testing.T) {
			checkDomain(t, top, image(t, arch), "127.0.0.1:8080", "-net", "isolated", "-p", "8080")
		})
		t.Run("disk", func(t *testing.T) {
			checkDomain(t, top, disk(t, arch), tapGuest, "-net", "tap:tap0", "-ip", "192.0.2.2/24")
		})
	})
}

func checkDomain(t *testing.T, top, built, address string, network ...string) {
	name := strings.ToLower(strings.ReplaceAll(t.Name(), "/", "-"))
	dir := filepath.Join(top, name+` <&'">`)
	must(t, os.MkdirAll(dir+"/shared", 0o777))
	must(t, os.WriteFile(dir+"/shared/file", []byte("from the host"), 0o666))
	run(t, "cp", built, dir+"/app")
	output(t, harness.Yolk(t, "mkfs", "-size", "16M", dir+"/data"))
	variable, log := "TEXT="+strings.Join(awkward, "|"), filepath.Join(top, name+".log")
	domain := output(t, harness.Yolk(t, slices.Concat([]string{"manifest", "libvirt", "-name", name, "-cpus", "2", "-log", log,
		"-disk", dir + "/data:/data", "-v", dir + "/shared:/shared:ro", "-e", "SHOW=/shared", "-e", variable}, network, []string{dir + "/app"}, awkward)...))
	must(t, os.WriteFile(dir+"/domain", []byte(domain), 0o666))
	run(t, "virsh", "define", "--validate", dir+"/domain")

	readLog := func() string {
		text, _ := os.ReadFile(log)
		return string(text)
	}
	boots := 0
	serves := func() {
		boots++
		eventually(t, "the guest to listen", func() bool {
			if state := run(t, "virsh", "domstate", "--reason", name); strings.Contains(state, "(shutdown)") {
				t.Fatal(state, readLog())
			}
			return strings.Count(readLog(), "listening\n") == boots
		})
		r := parseReport(t, get(t, address, "/"))
		wantGiven(t, r, awkward, variable)
		wantText(t, r.Files["/shared/file"], "writable=false from the host")
		wantText(t, get(t, address, "/count"), fmt.Sprint(boots, " <nil>"))
	}
	shutDown := func() {
		run(t, "virsh", "shutdown", name)
		eventually(t, "the domain to stop", func() bool { return strings.Contains(run(t, "virsh", "domstate", name), "shut off") })
		wantText(t, run(t, "virsh", "domstate", "--reason", name), "(shutdown)")
		if !strings.HasSuffix(readLog(), "stopping: terminated\nyolk: exit status 0\n") {
			t.Error(readLog())
		}
	}
	run(t, "virsh", "start", name)
	serves()
	eventually(t, "word of the memory in use", func() bool { return strings.Contains(run(t, "virsh", "dommemstat", name), "usable") })
	shutDown()
	run(t, "virsh", "start", name)
	serves()
	exec.Command("curl", "--noproxy", "*", "--max-time", "2", "http://"+address+"/panic").Run() // the reply may not come
	serves()
	wantText(t, readLog(), "panic: asked to", "yolk: exit status 2\n")
	shutDown()
	run(t, "e2fsck", "-fn", dir+"/data")
}

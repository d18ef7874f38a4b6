//go:build deploy && linux

package deploy

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// startRegistry runs the CNCF's own, and returns its address.
func startRegistry(t *testing.T) string {
	address := freeAddress(t)
	dir := writeFiles(t, map[string]string{"config": fmt.Sprintf("version: 0.1\nstorage: {filesystem: {rootdirectory: %q}}\nhttp: {addr: %q}\n", t.TempDir(), address)})
	registry := exec.CommandContext(t.Context(), "docker-registry", "serve", dir+"/config")
	must(t, registry.Start())
	t.Cleanup(func() { registry.Wait() })
	eventually(t, "the registry", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	return address
}

// publish returns yolk publish for a user who has these credentials in Docker's file.
func publish(t *testing.T, credentials string, args ...string) *exec.Cmd {
	cmd := harness.Yolk(t, append([]string{"publish", "-C", guestDir}, args...)...)
	cmd.Env = append(cmd.Environ(), "DOCKER_CONFIG="+writeFiles(t, map[string]string{"config.json": `{"auths": {` + credentials + `}}`}))
	return cmd
}

// pull returns a directory with the files of a container, as skopeo finds them.
func pull(t *testing.T, arch, source string) string {
	dir := t.TempDir()
	run(t, "skopeo", "--insecure-policy", "--override-arch", arch, "copy", "--src-tls-verify=false", source, "dir:"+dir)
	var manifest struct{ Layers []struct{ Digest string } }
	must(t, json.Unmarshal([]byte(run(t, "cat", dir+"/manifest.json")), &manifest))
	layer := filepath.Join(dir, strings.TrimPrefix(manifest.Layers[0].Digest, "sha256:"))
	if listing := run(t, "tar", "--numeric-owner", "-C", dir, "-xvvf", layer); strings.Count(listing, " 107/107 ") != 4 || strings.Count(listing, "\n") != 4 {
		t.Errorf("the layer holds:\n%s", listing)
	}
	return dir
}

func TestPublish(t *testing.T) {
	registry, archive := startRegistry(t), filepath.Join(t.TempDir(), "app.tar")
	var progress strings.Builder
	cmd := publish(t, "", "-e", "EXIT=0", registry+"/team/app:v1", "--", "published")
	cmd.Stderr = &progress
	out, err := cmd.Output()
	reference := strings.TrimSpace(string(out))
	if err != nil || !strings.HasPrefix(reference, registry+"/team/app@sha256:") {
		t.Fatalf("%v: %s%s", err, out, &progress)
	}
	wantText(t, progress.String(), "yolk: pushing "+registry+"/team/app:v1: ", " MB\n")

	output(t, harness.Yolk(t, "build", "-C", guestDir, "-format", "oci", "-e", "EXIT=0", "-o", archive, "--", "published"))
	index := run(t, "skopeo", "inspect", "--raw", "--tls-verify=false", "docker://"+registry+"/team/app:v1")
	if saved := run(t, "skopeo", "inspect", "--raw", "oci-archive:"+archive); saved != index {
		t.Errorf("the archive has %s\nand the registry %s", saved, index)
	}
	harness.EachArch(t, func(t *testing.T, arch string) {
		dir := pull(t, arch, "docker://"+reference)
		run(t, "diff", "-r", dir, pull(t, arch, "oci-archive:"+archive))
		wantGiven(t, boot(t, arch, []string{"-kernel", dir + "/boot/yolk.img"}).report(), []string{"published"})
		wantGiven(t, boot(t, arch, firmware(arch), attach("boot", dir+"/disk/disk.img")).report(), []string{"published"})
	})
}

func TestRegistryRefuses(t *testing.T) {
	behind := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: startRegistry(t)})
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch _, password, _ := r.BasicAuth(); {
		case password != "right":
			w.Header().Set("WWW-Authenticate", `Basic realm="test"`)
			http.Error(w, `{"errors": [{"code": "UNAUTHORIZED", "message": "who are you"}]}`, http.StatusUnauthorized)
		case strings.Contains(r.URL.Path, "/full/") && r.Method == "PUT":
			http.Error(w, `{"errors": [{"code": "DENIED", "message": "over quota"}]}`, http.StatusRequestEntityTooLarge)
		case strings.Contains(r.URL.Path, "/cut/") && r.Method == "PATCH":
			panic(http.ErrAbortHandler)
		default:
			behind.ServeHTTP(w, r)
		}
	}))
	defer front.Close()
	registry := front.Listener.Addr().String()
	for _, c := range []struct{ reference, password, want string }{
		{registry + "/app", "right", "yolk: published"},
		{registry + "/app", "wrong", "does not let you push to app (401 Unauthorized: who are you): log in"},
		{registry + "/full", "right", "refused the push: 413 Request Entity Too Large: over quota"},
		{registry + "/cut", "right", "the connection to " + registry + " failed"},
		{freeAddress(t) + "/app", "", "connection refused"},
		{"team/app", "", "is not REGISTRY/NAME[:TAG]"},
	} {
		credentials := fmt.Sprintf(`%q: {"auth": %q}`, registry, base64.StdEncoding.EncodeToString([]byte("user:"+c.password)))
		out, err := publish(t, credentials, "-arch", harness.Arches()[0], c.reference).CombinedOutput()
		if wantText(t, string(out), c.want); (err == nil) != strings.Contains(c.want, "published") {
			t.Errorf("%s: %v", c.reference, err)
		}
	}
}

// TestKubeVirt decodes the resources with KubeVirt's types, and boots a machine that has
// what they ask for, twice. No cluster takes part.
func TestKubeVirt(t *testing.T) {
	reference := strings.TrimSpace(output(t, publish(t, "", startRegistry(t)+"/app")))
	describe := func(flags ...string) (d struct {
		Kinds                []string
		Container, UserData  string
		Serials              []string
		Cores, MiB, Replicas int
		ProbePath            string
	}) {
		cmd := exec.CommandContext(t.Context(), "go", "run", ".")
		cmd.Dir = "kubevirt"
		cmd.Stdin = strings.NewReader(output(t, harness.Yolk(t, slices.Concat([]string{"manifest", "kubevirt"}, flags, []string{reference}, awkward)...)))
		must(t, json.Unmarshal([]byte(output(t, cmd)), &d))
		return d
	}
	if d := describe("-replicas", "3", "-p", "80:8080", "-p", "53/udp", "-disk", "models:/models:ro"); d.Replicas != 3 || fmt.Sprint(d.Kinds) != "[Secret VirtualMachineInstanceReplicaSet Service]" {
		t.Errorf("%+v", d)
	}
	variable := "TEXT=" + strings.Join(awkward, "|")
	d := describe("-replicas", "2", "-cpus", "2", "-mem", "192M", "-p", "80:8080", "-probe", "/healthz", "-disk", "data:/data", "-e", variable, "-e", "NETWORK=1")
	if fmt.Sprint(d.Kinds) != "[Secret PersistentVolumeClaim VirtualMachine PersistentVolumeClaim VirtualMachine Service]" {
		t.Fatalf("%+v", d)
	}
	seed := kubeVirtISO(t, "cidata", writeFiles(t, map[string]string{"user-data": d.UserData, "meta-data": `{"instance-id":"app-0.default","local-hostname":"app-0"}`}))
	harness.EachArch(t, func(t *testing.T, arch string) {
		claim, container := filepath.Join(t.TempDir(), "disk.img"), pull(t, arch, "docker://"+d.Container)
		run(t, "truncate", "-s", "100M", claim)
		// libvirt puts each device behind a root port of its own.
		devices := strings.Fields(fmt.Sprintf(`-smp %d -m %dM
			-device pcie-root-port,id=p1,chassis=1 -device pcie-root-port,id=p2,chassis=2 -device pcie-root-port,id=p3,chassis=3 -device pcie-root-port,id=p4,chassis=4
			-drive if=none,id=boot,format=raw,snapshot=on,file=%s/disk/disk.img -device virtio-blk-pci-non-transitional,bus=p1,drive=boot,bootindex=1
			-drive if=none,id=seed,format=raw,file=%s -device virtio-blk-pci-non-transitional,bus=p2,drive=seed
			-drive if=none,id=claim,format=raw,file=%s -device virtio-blk-pci-non-transitional,bus=p3,drive=claim,serial=%s
			-device virtio-balloon-pci-non-transitional,bus=p4,free-page-reporting=on`, d.Cores, d.MiB, container, seed, claim, d.Serials[0]))
		for _, count := range []string{"1 <nil>\n", "2 <nil>\n"} {
			m := boot(t, arch, firmware(arch), devices)
			m.await("listening")
			r := parseReport(t, get(t, m.address, d.ProbePath))
			wantGiven(t, r, awkward, variable)
			if got := get(t, m.address, "/count"); got != count || r.Hostname != "app-0" || r.Cores != 2 {
				t.Errorf("the count is %q, want %q; %+v", got, count, r)
			}
			m.powerDown()
		}
	})
}

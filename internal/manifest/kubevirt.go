package manifest

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/yolk-go/yolk/qemu"
	"go.yaml.in/yaml/v3"
)

// KubeVirt returns resources for kubectl apply. Image is a container's reference, and the
// name of a disk's file is that of a claim.
//
// Machines without disks of their own are a replica set, which kubectl can scale. That has
// no claim for each replica, so otherwise each is a VirtualMachine.
func KubeVirt(s Spec) ([]byte, error) {
	if err := s.checkForKubeVirt(); err != nil {
		return nil, err
	}
	s.Disks = slices.Clone(s.Disks)
	stateful := false
	for i, d := range s.Disks {
		s.Disks[i].Format = !d.ReadOnly // a new claim is blank
		stateful = stateful || !d.ReadOnly
	}
	userData, err := s.userData()
	if err != nil {
		return nil, err
	}
	resources := []any{s.resource("v1", "Secret", s.Name+"-settings", "stringData", object{"userdata": userData})}
	replicas := cmp.Or(s.Replicas, 1)
	if !stateful {
		resources = append(resources, s.resource("kubevirt.io/v1", "VirtualMachineInstanceReplicaSet", s.Name, "spec",
			object{"replicas": replicas, "selector": object{"matchLabels": s.labels()}, "template": s.instance("")}))
		replicas = 0
	}
	for replica := range replicas {
		name := fmt.Sprint(s.Name, "-", replica)
		for _, d := range s.Disks {
			if !d.ReadOnly {
				resources = append(resources, s.resource("v1", "PersistentVolumeClaim", claimName(d, name), "spec", object{
					"accessModes": []string{"ReadWriteOnce"},
					"resources":   object{"requests": object{"storage": fmt.Sprint(cmp.Or(s.DiskSize, 1<<30)>>20, "Mi")}},
				}))
			}
		}
		resources = append(resources, s.resource("kubevirt.io/v1", "VirtualMachine", name, "spec",
			object{"runStrategy": "Always", "template": s.instance(name)}))
	}
	if len(s.Ports) > 0 {
		resources = append(resources, s.service())
	}
	return encodeYAML(resources...)
}

func (s Spec) checkForKubeVirt() error {
	for i, d := range s.Disks {
		name := filepath.Base(d.File)
		if !validName.MatchString(name) {
			return fmt.Errorf("bad claim %q: name a disk with small letters, digits and dashes, as in -disk data:/data", name)
		} else if slices.ContainsFunc(s.Disks[:i], func(e qemu.Disk) bool { return filepath.Base(e.File) == name || e.Guest == d.Guest }) {
			return fmt.Errorf("two disks are named %s or are at %s", name, d.Guest)
		}
	}
	for _, p := range s.Ports {
		if p.Addr != "" || p.Host == 0 {
			return errors.New("a Service's port has a number and no address: use -port [SERVICE:]GUEST[/udp]")
		}
	}
	if s.Probe != "" && (s.firstTCPPort() == 0 || !strings.HasPrefix(s.Probe, "/")) {
		return errors.New("-probe wants a path such as /healthz, and a TCP -port to ask")
	} else if s.DiskSize != 0 && s.DiskSize < 16<<20 {
		return errors.New("-disk-size wants 16M or more")
	}
	return s.check()
}

func encodeYAML(documents ...any) ([]byte, error) {
	var out bytes.Buffer
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	for _, document := range documents {
		if err := encoder.Encode(document); err != nil {
			return nil, err
		}
	}
	err := encoder.Close()
	return out.Bytes(), err
}

// quoted is text in the style that keeps every character, whichever YAML reads it.
type quoted string

func (q quoted) MarshalYAML() (any, error) {
	return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Style: yaml.DoubleQuotedStyle, Value: string(q)}, nil
}

// userData returns what the guest reads from its NoCloud disk.
func (s Spec) userData() (string, error) {
	var own struct {
		Args    []quoted          `yaml:",omitempty"`
		Env     map[quoted]quoted `yaml:",omitempty"`
		Options []quoted
	}
	for _, arg := range s.Args {
		own.Args = append(own.Args, quoted(arg))
	}
	own.Env = map[quoted]quoted{}
	for _, variable := range s.Env {
		key, value, _ := strings.Cut(variable, "=")
		own.Env[quoted(key)] = quoted(value)
	}
	for _, option := range s.options(s.bySerial()) {
		own.Options = append(own.Options, quoted(option))
	}
	document, err := encodeYAML(object{"yolk": own})
	return "#cloud-config\n" + string(document), err
}

func (s Spec) labels() object { return object{"app.kubernetes.io/name": s.Name} }

func (s Spec) resource(version, kind, name, part string, content object) object {
	return object{"apiVersion": version, "kind": kind, "metadata": object{"name": name, "labels": s.labels()}, part: content}
}

// claimName is shared by all machines if the disk is read-only.
func claimName(d qemu.Disk, machine string) string {
	if d.ReadOnly {
		return filepath.Base(d.File)
	}
	return machine + "-" + filepath.Base(d.File)
}

// instance returns the template of a machine, which has a name if it has claims.
func (s Spec) instance(name string) object {
	virtio := object{"bus": "virtio"}
	disks := []object{{"name": "boot", "disk": virtio, "bootOrder": 1}, {"name": "settings", "disk": virtio}}
	volumes := []object{
		{"name": "boot", "containerDisk": object{"image": s.Image}},
		{"name": "settings", "cloudInitNoCloud": object{"secretRef": object{"name": s.Name + "-settings"}}},
	}
	for i, d := range s.Disks {
		disks = append(disks, object{"name": serial(i), "serial": serial(i), "errorPolicy": "report", "disk": object{"bus": "virtio", "readonly": d.ReadOnly}})
		volumes = append(volumes, object{"name": serial(i), "persistentVolumeClaim": object{"claimName": claimName(d, name), "readOnly": d.ReadOnly}})
	}
	cpu := object{"cores": s.cpus()}
	if s.CPUModel != "" {
		cpu["model"] = s.CPUModel
	}
	spec := object{
		"domain": object{
			"cpu":      cpu,
			"memory":   object{"guest": fmt.Sprint(s.mebibytes(), "Mi")},
			"firmware": object{"bootloader": object{"efi": object{"secureBoot": false}}},
			"devices": object{
				"disks": disks, "rng": object{}, "autoattachGraphicsDevice": false, "logSerialConsole": true,
				"interfaces": []object{{"name": "default", "model": "virtio", "masquerade": object{}}},
			},
		},
		"networks": []object{{"name": "default", "pod": object{}}},
		"volumes":  volumes, "terminationGracePeriodSeconds": 30,
	}
	if s.Arch != "" {
		spec["architecture"] = s.Arch
	}
	if port := s.firstTCPPort(); port != 0 {
		kind, target := "tcpSocket", object{"port": port}
		if s.Probe != "" {
			kind, target["path"] = "httpGet", quoted(s.Probe)
		}
		spec["readinessProbe"] = object{kind: target, "periodSeconds": 2}
		// The clock starts with the pod, before the disk is pulled and the firmware has run.
		spec["livenessProbe"] = object{kind: target, "periodSeconds": 10, "initialDelaySeconds": 120}
	}
	return object{"metadata": object{"labels": s.labels()}, "spec": spec}
}

func (s Spec) firstTCPPort() int {
	if i := slices.IndexFunc(s.Ports, func(p qemu.Port) bool { return !p.UDP }); i >= 0 {
		return s.Ports[i].Guest
	}
	return 0
}

func protocol(p qemu.Port) string {
	if p.UDP {
		return "UDP"
	}
	return "TCP"
}

func (s Spec) service() object {
	var ports []object
	for _, p := range s.Ports {
		name := fmt.Sprint(strings.ToLower(protocol(p)), "-", p.Host)
		ports = append(ports, object{"name": name, "protocol": protocol(p), "port": p.Host, "targetPort": p.Guest})
	}
	return s.resource("v1", "Service", s.Name, "spec", object{"selector": s.labels(), "ports": ports})
}

// Kubevirt reads resources with the types of KubeVirt and Kubernetes, refusing any field that
// those lack and any name that leads nowhere. It prints what the last machine consists of.
// It is a module of its own so that Yolk does not depend on those types.
package main

import (
	"encoding/json"
	"io"
	"log"
	"os"
	"slices"
	"strings"

	core "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/apimachinery/pkg/util/validation"
	virt "kubevirt.io/api/core/v1"
)

var description struct {
	Kinds                []string
	Container, UserData  string
	Serials              []string
	Cores, MiB, Replicas int
	ProbePath            string
}

var (
	secrets  = map[string]*core.Secret{}
	claims   = map[string]bool{}
	template *virt.VirtualMachineInstanceTemplateSpec
)

func expect(holds bool, what ...any) {
	if !holds {
		log.Fatal(what...)
	}
}

func main() {
	scheme := runtime.NewScheme()
	expect(core.AddToScheme(scheme) == nil && virt.AddToScheme(scheme) == nil, "no types")
	decoder := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer()
	input, _ := io.ReadAll(os.Stdin)
	for document := range strings.SplitSeq(string(input), "\n---\n") {
		resource, kind, err := decoder.Decode([]byte(document), nil, nil)
		expect(err == nil, err)
		description.Kinds = append(description.Kinds, kind.Kind)
		name := resource.(interface{ GetName() string }).GetName()
		expect(validation.IsDNS1035Label(name) == nil, "bad name ", name)
		switch r := resource.(type) {
		case *core.Secret:
			secrets[name] = r
		case *core.PersistentVolumeClaim:
			claims[name] = !r.Spec.Resources.Requests.Storage().IsZero()
		case *virt.VirtualMachine:
			expect(*r.Spec.RunStrategy == virt.RunStrategyAlways, "the machine is not restarted")
			readMachine(r.Spec.Template)
			description.Replicas++
		case *virt.VirtualMachineInstanceReplicaSet:
			readMachine(r.Spec.Template)
			expectSelects(r.Spec.Selector.MatchLabels)
			description.Replicas = int(*r.Spec.Replicas)
		case *core.Service:
			expectSelects(r.Spec.Selector)
			probe := template.Spec.ReadinessProbe
			expect(probe.HTTPGet != nil && probe.HTTPGet.Port == r.Spec.Ports[0].TargetPort ||
				probe.TCPSocket != nil && probe.TCPSocket.Port == r.Spec.Ports[0].TargetPort, "the probe asks another port")
		}
	}
	json.NewEncoder(os.Stdout).Encode(description)
}

func expectSelects(selector labels.Set) {
	expect(len(selector) > 0 && selector.AsSelector().Matches(labels.Set(template.ObjectMeta.Labels)), "a selector misses the machines")
}

func readMachine(t *virt.VirtualMachineInstanceTemplateSpec) {
	template = t
	d, domain := &description, t.Spec.Domain
	expect(!*domain.Firmware.Bootloader.EFI.SecureBoot, "Secure Boot is on")
	expect(domain.Devices.Rng != nil && domain.Devices.Interfaces[0].Name == t.Spec.Networks[0].Name, "no entropy, or no network")
	d.Cores, d.MiB, d.Serials = int(domain.CPU.Cores), int(domain.Memory.Guest.Value()>>20), nil
	if probe := t.Spec.LivenessProbe.HTTPGet; probe != nil {
		d.ProbePath = probe.Path
	}
	for _, disk := range domain.Devices.Disks {
		i := slices.IndexFunc(t.Spec.Volumes, func(v virt.Volume) bool { return v.Name == disk.Name })
		expect(i >= 0 && disk.Disk.Bus == virt.DiskBusVirtio, "disk ", disk.Name, " has no volume, or is not virtio")
		switch v := t.Spec.Volumes[i]; {
		case v.ContainerDisk != nil:
			expect(*disk.BootOrder == 1, "the container is not booted")
			d.Container = v.ContainerDisk.Image
		case v.CloudInitNoCloud != nil:
			d.UserData = secrets[v.CloudInitNoCloud.UserDataSecretRef.Name].StringData["userdata"]
		default:
			expect(claims[v.PersistentVolumeClaim.ClaimName] || disk.Disk.ReadOnly, "disk ", disk.Name, " has no claim")
			d.Serials = append(d.Serials, disk.Serial)
		}
	}
}

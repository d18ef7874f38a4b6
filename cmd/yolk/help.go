package main

import "fmt"

func help(args []string) error {
	text := overview
	if len(args) > 0 {
		var ok bool
		if text, ok = topics[args[0]]; !ok {
			return usageError("no help for %q: run 'yolk help' for the list", args[0])
		}
	}
	_, err := fmt.Print(text)
	return err
}

var topics = map[string]string{
	"build":    buildHelp + builtInHelp + buildFlagsHelp + buildExamples,
	"run":      runHelp + buildFlagsHelp + machineFlagsHelp + runExamples,
	"test":     testHelp + buildFlagsHelp + machineFlagsHelp + testExamples,
	"publish":  publishHelp + builtInHelp + buildFlagsHelp + publishExamples,
	"manifest": manifestHelp + machineFlagsHelp + manifestExamples,
	"mkfs":     mkfsHelp,
	"version":  versionHelp,
	"help":     overview,
}

const overview = `Yolk links a Go program with a small kernel, into an image that a virtual
machine boots.

Usage:
  yolk build [build flags] [-format FORMAT] [-o FILE] [PACKAGE] [-- ARG...]
  yolk run   [build flags] [machine flags] PACKAGE|IMAGE [ARG...]
  yolk test  [build flags] [machine flags] [go test flags] [PACKAGE...]
  yolk mkfs  [-size SIZE] [-label NAME] [-from DIR] [-force] FILE
  yolk publish  [build flags] REGISTRY/NAME[:TAG] [PACKAGE] [-- ARG...]
  yolk manifest PLATFORM [machine flags] IMAGE|REFERENCE [ARG...]
  yolk version
  yolk help [COMMAND]

Examples:
  yolk run -p 8080 .                boot this directory's server
  yolk build -arch arm64 -o app.img make an image of it
  yolk test ./...                   run each package's tests in a machine
`

const buildHelp = `Usage: yolk build [build flags] [-format FORMAT] [-o FILE] [PACKAGE] [-- ARG...]

Build makes an image of a main package, or of a list of Go files. The default
package is the one in this directory. PACKAGE@VERSION is fetched, as by go run.

  -format FORMAT        image (default); disk, which boots from UEFI; or oci, an
                        archive of what yolk publish pushes
  -o FILE               the file to write (default: the package's name + .img,
                        .raw or .tar)
`

const builtInHelp = `
The arguments after -- are built in, and so are these, which may be repeated:
  -e KEY[=VALUE]        an environment variable
  -env-file FILE        the variables of a .env file
  -option NAME=VALUE    a boot option, such as yolk.disk=label=data:format:/data
`

const publishHelp = `Usage: yolk publish [build flags] REGISTRY/NAME[:TAG] [PACKAGE] [-- ARG...]

Publish builds for both architectures, or for that of -arch, and pushes a disk
and an image of each to a container registry, for KubeVirt. It prints the
reference by digest. It uses the credentials of docker login or podman login.
`

const publishExamples = `
Examples:
  yolk publish registry.example.com/team/app:v1 ./cmd/server
  yolk manifest kubevirt -p 80 $(yolk publish registry.example.com/team/app)
`

const manifestHelp = `Usage: yolk manifest PLATFORM [machine flags] IMAGE|REFERENCE [ARG...]

Manifest prints a machine's description for a platform, and refuses a flag that
the platform has no use for.

  -name NAME            the machine's name (default: from the image's)

libvirt: a domain that boots an image or a disk. Its network is libvirt's
default one unless there is a -port or a -net, which may also be bridge:NAME.
  -log FILE             the serial port's log (default: NAME.log by the image)

kubevirt: resources for a reference from yolk publish. A -port is the Service's,
and -disk NAME:GUESTDIR gives each replica a claim of its own.
  -replicas N           how many machines (default 1)
  -disk-size SIZE       of each claim (default 1G)
  -probe PATH           probe the first -port by HTTP, not only by connecting

firecracker: a file for --config-file. The default -net is tap:tap0.
`

const manifestExamples = `
Examples:
  yolk manifest libvirt -net bridge:br0 -disk data.ext4:/data app.raw >app.xml
  yolk manifest kubevirt -replicas 3 -p 80:8080 registry.example.com/team/app:v1
  yolk manifest firecracker -ip 192.0.2.2/24 app.img >app.json
`

const buildFlagsHelp = `
Build flags:
  -arch amd64|arm64     the architecture (default: the image's, else the host's)
  -file HOST[:GUEST]    put a file or directory in the image; may be repeated
  -C DIR                change to DIR first
  -tags, -ldflags, ...  as for go build, except those that need cgo
`

const buildExamples = `
Examples:
  yolk build
  yolk build -arch arm64 -o server.img ./cmd/server
  yolk build -file static:/www -ldflags '-X main.version=1.2' .
`

const runHelp = `Usage: yolk run [build flags] [machine flags] PACKAGE|IMAGE [ARG...]

Run boots an image in QEMU, building it first if given a package. Arguments,
standard streams, signals and the exit status are the program's. A second
SIGINT or SIGTERM stops the machine.

  -m, -p, -v            short for -mem, -port and -volume
  -timeout D            stop the machine after D, and exit with status 124
  -n                    print the QEMU command and exit
`

const machineFlagsHelp = `
Machine flags (-port, -volume, -disk, -e and -env-file may be repeated):
  -cpus N               cores (default 1)
  -mem SIZE             RAM, such as 64M or 1.5G (default 256M; 1G for test)
  -machine NAME         microvm (default), q35 or pc on amd64, virt on arm64
  -accel NAME           auto, kvm, hvf, or tcg to emulate (default: $YOLK_ACCEL,
                        else auto)
  -pci                  give virt PCI devices in place of MMIO ones
  -cpu-model NAME       a QEMU CPU model, such as qemu64 or cortex-a53
  -net MODE             user (default for run), isolated (default for test: only
                        forwarded ports), none, or tap:NAME
  -ip ADDRESS           a static address in place of DHCP
  -port [ADDR:][HOST:]GUEST[/udp]
                        forward a port; ADDR is 127.0.0.1 and HOST is GUEST
                        unless given, and a HOST of 0 picks a free port
  -volume HOSTDIR:GUESTDIR[:ro]
                        share a directory of the host
  -disk FILE:GUESTDIR[:ro|:format]
                        attach a raw disk file and mount its ext4 file system;
                        :format makes one if the disk is blank
  -e KEY[=VALUE]        set an environment variable, or pass on the host's
  -env-file FILE        set the variables of a .env file; -e overrides them
  -initrd FILE          unpack a tar or newc cpio archive into the guest's root;
                        it may be compressed with gzip or zstd
  -slice D              the scheduler's time slice, 100us or more
  -strace               print each system call and its result
  -verbose              print a timeline of the boot
  -gdb PORT             wait for a debugger on this port of 127.0.0.1
`

const runExamples = `
Examples:
  yolk run . -name world
  yolk run -cpus 4 -mem 1G -p 8080:80 ./cmd/server
  yolk run -v data:/data -e DB=/data/app.db server.img
  yolk run -p 4222 github.com/nats-io/nats-server/v2@latest
`

const testHelp = `Usage: yolk test [build flags] [machine flags] [go test flags] [PACKAGE...]

Test is go test with each test binary in a machine of its own, which sees the
package's module at its usual path. Every flag of go test keeps its meaning,
-v, -p, -n and -timeout among them. -fuzz cannot work in a guest.
`

const testExamples = `
Examples:
  yolk test ./...
  yolk test -arch arm64 -cpus 4 -v -run TestServer .
  yolk test -coverprofile cover.out ./store
  yolk test -short sync
`

const mkfsHelp = `Usage: yolk mkfs [-size SIZE] [-label NAME] [-from DIR] [-force] FILE

Mkfs makes a disk with an ext4 file system, for -disk. The file takes space on
the host only as it is written.

  -size SIZE            8M or more (default: FILE's size, else 1G)
  -label NAME           a name of up to 16 bytes, by which a guest can find it
  -from DIR             copy this directory's contents to the disk
  -force                erase a FILE that is not blank

Examples:
  yolk mkfs data.ext4
  yolk mkfs -size 20G -label data -from seed data.ext4
`

const versionHelp = `Usage: yolk version

Version prints the versions of Yolk, and of the Go and QEMU that it would use.

Example:
  yolk version
`

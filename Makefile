# Yolk needs only Go, and QEMU to run what it builds. See docs/contributing.md.

ARCH     ?= $(shell go env GOHOSTARCH)
CPUS     ?= 2
PORT     ?= 8080
EXAMPLE  ?= ./examples/dashboard
FUZZTIME ?= 1m
VERSION  ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)

# With this flag, tests on the host get the netstack that images have.
PATCHED = -modfile="$$(go run ./internal/goroot/modfile)"

.PHONY: help qemu test releases lint deploy soak machines kvm apps conformance installs fuzz bench dist clean bin/yolk need-qemu

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z\/]+:.*## / { printf "  make %-12s %s\n", $$1, $$2 }' Makefile

qemu: bin/yolk ## boot the example server (ARCH=amd64|arm64 CPUS=2 PORT=8080)
	@.ci/need qemu-$(ARCH)
	bin/yolk build -arch $(ARCH) -o bin/example.img $(EXAMPLE)
	@# The server prints a line once it listens, and only then is the URL good.
	@bin/yolk run -cpus $(CPUS) -net isolated -p $(PORT):8080 bin/example.img | \
		{ read -r line && echo "$$line" && echo "Open http://127.0.0.1:$(PORT)/ (Ctrl-C stops the machine)" && cat; }

test: need-qemu ## run the unit tests, and boot the integration tests on both architectures
	@[ "$$(uname)" != Linux ] || .ci/need dnsmasq ip tmux e2fsprogs curl
	go test -count=1 -timeout 30m $(PATCHED) ./...

releases: need-qemu ## run the core and scheduling tests with each other supported release of Go
	go test -count=1 -timeout 1h -v -tags releases -run '^TestReleases' ./tests

deploy: need-qemu ## test disks, settings and manifests against firmware, libvirt and a registry
	@.ci/need ip curl e2fsprogs ovmf aavmf libvirtd libvirt-qemu virsh docker-registry skopeo cloud-localds xorrisofs mtools fsck.fat sgdisk
	PATH=$$PATH:/usr/sbin go test -count=1 -timeout 1h -tags deploy ./tests/deploy ./internal/fat ./internal/iso9660

lint: ## run gofmt, go vet and staticcheck, for the host and for both kinds of image
	.ci/lint

soak: need-qemu ## boot and load guests for up to two hours
	go test -count=1 -timeout 6h -p 1 -v $(PATCHED) -tags soak -run '^TestSoak' ./...

machines: need-qemu ## boot every machine type, CPU model and core count (a part of soak)
	go test -count=1 -timeout 1h -v -tags soak -run '^TestSoakMachines' ./tests/devices

kvm: need-qemu ## run guest tests under KVM: the host's, or one nested in the emulator (KVM=-short)
	@.ci/need ip xz
	go run -tags kvm ./tests/kvm $(KVM)

apps: need-qemu ## run popular Go programs in guests, and compare them with the host's
	go test -count=1 -timeout 6h -p 1 -v -tags apps -run '^TestApps' ./tests/...

conformance: need-qemu ## run Go's own tests in guests
	go test -count=1 -timeout 6h -p 1 -v -tags conformance -run '^TestConformance' ./tests/...

installs: need-qemu ## install the last commit in each of the three ways, and boot with it
	go test -count=1 -timeout 30m -v -tags install -run '^TestInstall' ./tests/command

fuzz: ## run every fuzz target (FUZZTIME=1m each)
	@grep -ro --include='*_test.go' '^func Fuzz[A-Za-z0-9]*' . | sed 's/:func / /' | while read -r file target; do \
		echo "$$target in $$(dirname $$file)"; \
		go test $(PATCHED) -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 2s $$(dirname $$file) || exit; \
	done

bench: need-qemu ## compare Yolk with a Linux guest (ARCH=amd64|arm64 BENCH="-rounds 1 boot http1")
	@.ci/need wrk ip lz4 xz zstd
	go run ./bench -arch $(ARCH) $(BENCH)

dist: ## pack the command for Linux and macOS into dist/ (PLATFORMS="linux/amd64 ...")
	.ci/dist $(VERSION) $(PLATFORMS)

clean: ## remove what the other targets made
	rm -rf bin dist

bin/yolk: ## build the command
	go build -o $@ ./cmd/yolk

need-qemu:
	@.ci/need qemu-amd64 qemu-arm64

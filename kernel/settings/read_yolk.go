//go:build yolk

package settings

import (
	"errors"
	"fmt"
	"os"
	"runtime/goos"
	"strings"

	"github.com/yolk-go/yolk/drivers/virtio"
	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/kernel/devices"
	"github.com/yolk-go/yolk/kernel/fs/disk"
	"github.com/yolk-go/yolk/kernel/mm"
	"github.com/yolk-go/yolk/kernel/platform"
	"github.com/yolk-go/yolk/kernel/platform/handoff"
)

func init() { platform.ReadSettings = read }

func read() (writeFiles func() error, err error) {
	config, err := openFirmwareConfig()
	if err != nil {
		return nil, err
	}
	seed, seedErr := findSeed()
	oem, oemErr := readSMBIOS(config)
	options, optionsErr := readOptionsFile(config)
	if err := errors.Join(seedErr, oemErr, optionsErr); err != nil {
		return nil, err
	}
	changed := false
	for source, w := range [...]words{handoff.NoCloud: seed.words, handoff.SMBIOS: oem, handoff.FirmwareConfig: options} {
		if len(w.options)+len(w.args) > 0 {
			platform.Words.Set(handoff.Source(source), w.list())
			changed = true
		}
	}
	if changed {
		restartProcess()
	}
	return func() error {
		for _, note := range seed.notes {
			println("yolk:", note)
		}
		for _, f := range seed.files {
			if err := f.write(); err != nil {
				return err
			}
		}
		return nil
	}, nil
}

// restartProcess gives the process the arguments and variables of all sources.
func restartProcess() {
	if name, ok := platform.Option(wire.OptionName); ok {
		os.Args[0] = name
	}
	os.Args = os.Args[:1:1]
	platform.Words.EachArgument(func(arg string) { os.Args = append(os.Args, arg) })
	seen := map[string]bool{}
	platform.Words.EachVariable(func(variable string) {
		if key, value, _ := strings.Cut(variable, "="); !seen[key] {
			seen[key] = true
			os.Setenv(key, value)
		}
	})
	goos.SetEnvironment(os.Environ())
}

// findSeed returns an empty seed if the machine has no NoCloud disk.
func findSeed() (*seed, error) {
	if len(devices.Find(virtio.KindBlock)) == 0 {
		return new(seed), nil
	}
	parts, err := disk.Parts()
	if err != nil {
		return nil, err
	}
	var found seedReader
	for _, p := range parts {
		if read := openSeed(p, p.Size()); read != nil && found != nil {
			return nil, errors.New("two disks have NoCloud's label, cidata: attach only one")
		} else if read != nil {
			found = read
		}
	}
	if found == nil {
		return new(seed), nil
	}
	var cards []string
	for _, card := range devices.Find(virtio.KindNet) {
		mac := virtio.MAC(card)
		cards = append(cards, strings.ReplaceAll(fmt.Sprintf("% x", mac[:]), " ", ":"))
	}
	return readSeed(found, cards)
}

func readOptionsFile(config *firmwareConfig) (words, error) {
	content, err := config.readFile(optionsFile)
	if err != nil || len(content) == 0 {
		return words{}, err
	}
	return fromFirmwareConfig(content)
}

// readSMBIOS asks QEMU for the tables, as a machine without firmware has no other copy.
func readSMBIOS(config *firmwareConfig) (words, error) {
	tables, err := config.readFile("etc/smbios/smbios-tables")
	if config == nil {
		const entryPointSize = 32
		area := smbiosArea
		if start := platform.Loader.SMBIOS; start != 0 {
			area = handoff.Range{Start: start, End: start + entryPointSize}
		}
		tables = mapped(handoff.FindSMBIOS(mapped(area)))
	}
	if err != nil {
		return words{}, err
	}
	return fromSMBIOS(handoff.OEMStrings(tables))
}

func mapped(r handoff.Range) []byte {
	if r.Start == r.End {
		return nil
	}
	return mm.MapFirmware(r.Start, r.End-r.Start)
}

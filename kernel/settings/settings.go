//go:build linux

// Package settings reads what makes one image many instances: a NoCloud disk, SMBIOS
// strings and QEMU's fw_cfg. Each becomes a source of boot options and arguments, so
// the rest of the kernel knows of nothing else.
//
// A disk can be read only once goroutines run, so the process has by then started with
// the loader's words, and is given its arguments and variables again. The program has
// not begun, and cannot tell.
//
// Settings hold secrets. A message names a file, a line and a key, and never a value.
//
// This package is not part of Yolk's API, and may change in any release.
package settings

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/yolk-go/yolk/internal/text"
	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/kernel/fs/disk"
	"github.com/yolk-go/yolk/kernel/net/ipoption"
	"github.com/yolk-go/yolk/kernel/platform/handoff"
)

// maxFile is the length of the longest file of settings.
const maxFile = 1 << 20

var errTooLong = errors.New("it is over 1 MiB: put large files on a disk of their own")

// words are what one source says.
type words struct{ options, args []string }

// list returns them as package handoff keeps them.
func (w *words) list() string {
	var list strings.Builder
	for _, word := range append(append(w.options, wire.EndOfOptions), w.args...) {
		list.WriteString(word + "\x00")
	}
	return list.String()
}

func always(string) bool { return true }

func isSwitch(value string) bool { return value == "0" || value == "1" }

// forms has each option that these sources may give, and what its values are like.
var forms = [...]struct {
	name, want string
	fits       func(value string) bool
}{
	{wire.OptionName, "", always},
	{wire.OptionDir, "", always},
	{wire.OptionVerbose, "0 or 1", isSwitch},
	{wire.OptionStrace, "0 or 1", isSwitch},
	{wire.OptionEnv, "KEY=VALUE", func(v string) bool { return strings.Index(v, "=") > 0 }},
	{wire.OptionHostname, "a name of 1 to 64 ASCII characters, without spaces", isHostname},
	{wire.OptionVolume, "TAG:ro|rw:/DIR", func(v string) bool { return strings.Contains(v, ":ro:/") || strings.Contains(v, ":rw:/") }},
	{wire.OptionDisk, "label=LABEL, uuid=UUID or serial=SERIAL, then :ro, :rw or :format, then :/DIR", func(v string) bool {
		return disk.CheckOption(v) == nil
	}},
	{wire.OptionIP, ipoption.Form, func(v string) bool {
		_, err := ipoption.Parse(v)
		return err == nil
	}},
	{wire.OptionSlice, "a duration of at least 100us", func(v string) bool {
		slice, err := time.ParseDuration(v)
		return err == nil && slice >= wire.MinSlice
	}},
	{wire.OptionPoll, wire.PollForm, func(v string) bool {
		window, err := time.ParseDuration(v)
		return err == nil && window >= 0 && window <= wire.MaxPoll
	}},
}

func isHostname(name string) bool {
	return name != "" && len(name) <= wire.MaxHostname && !strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' })
}

// addOption checks a word, as the parts of the kernel that use it could not name its line.
func (w *words) addOption(word string) error {
	name, value, hasValue := strings.Cut(word, "=")
	if !hasValue {
		value = "1"
	}
	for _, form := range forms {
		if form.name == name && !form.fits(value) {
			return fmt.Errorf("%s wants %s", name, form.want)
		} else if form.name == name {
			w.options = append(w.options, word)
			return nil
		}
	}
	if strings.HasPrefix(name, "yolk.") && isHostname(name) {
		return fmt.Errorf("there is no option %s", name)
	}
	return errors.New("a word is not an option of the form yolk.NAME=VALUE; is a quote missing?")
}

// addCommandLine adds text that is written as the boot command line is. Lines that
// begin with # are comments.
func (w *words) addCommandLine(lines string) error {
	pastOptions, pending, first, number := false, "", 0, 0
	for line := range strings.Lines(lines) {
		if number++; pending == "" {
			if first = number; strings.HasPrefix(strings.TrimSpace(line), "#") {
				continue
			}
		}
		if strings.Contains(line, "\x00") {
			return fmt.Errorf("line %d: there is a zero byte", number)
		}
		if pending += line; first < number && !strings.ContainsAny(line, `'"`) {
			continue
		}
		list, closed := handoff.Split([]byte(pending), make([]byte, len(pending)+1))
		if !closed {
			continue
		}
		for pending = ""; list != ""; {
			var word string
			if word, list, _ = strings.Cut(list, "\x00"); pastOptions {
				w.args = append(w.args, word)
			} else if word == wire.EndOfOptions {
				pastOptions = true
			} else if err := w.addOption(word); err != nil {
				return fmt.Errorf("line %d: %w", first, err)
			}
		}
	}
	if pending != "" {
		return fmt.Errorf("line %d: a quote is not closed", first)
	}
	return nil
}

// fromSMBIOS takes those OEM strings that are meant for Yolk. Each is a command line.
func fromSMBIOS(oemStrings []string) (w words, err error) {
	for i, s := range oemStrings {
		if !strings.HasPrefix(s, "yolk.") && !strings.HasPrefix(s, wire.EndOfOptions+" ") {
			continue
		}
		if err := w.addCommandLine(s); err != nil {
			return w, fmt.Errorf("SMBIOS string %d, %w", i+1, err)
		}
	}
	return w, nil
}

// optionsFile is the file of fw_cfg that holds a command line.
const optionsFile = "opt/yolk/options"

func fromFirmwareConfig(file []byte) (w words, err error) {
	lines, err := text.Decode(file)
	if err != nil {
		return w, fmt.Errorf("fw_cfg's %s: %w", optionsFile, err)
	}
	if err := w.addCommandLine(strings.TrimRight(lines, "\x00")); err != nil {
		return w, fmt.Errorf("fw_cfg's %s, %w", optionsFile, err)
	}
	return w, nil
}

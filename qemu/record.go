package qemu

import (
	"encoding/binary"
	"fmt"
	"os"
	"path"
	"strings"
	"time"

	"github.com/yolk-go/yolk/internal/archive"
	"github.com/yolk-go/yolk/internal/wire"
)

// words returns the boot options and then the program's arguments. Whatever a
// user chose is either the value of an option or follows EndOfOptions, so it
// cannot become an option itself.
func (c Config) words() []string {
	var words []string
	option := func(name string, value any) { words = append(words, fmt.Sprint(name, "=", value)) }

	option(wire.OptionHosted, 1)
	option(wire.OptionTime, time.Now().UnixNano())
	option(wire.OptionName, c.Name)
	for _, variable := range c.Env {
		option(wire.OptionEnv, variable)
	}
	for i, v := range c.Volumes {
		mode := "rw"
		if v.ReadOnly {
			mode = "ro"
		}
		option(wire.OptionVolume, volumeTag(i)+":"+mode+":"+path.Clean(v.Guest))
	}
	if c.Dir != "" {
		option(wire.OptionDir, c.Dir)
	}
	if c.IP != "" {
		option(wire.OptionIP, c.IP)
	}
	if c.Slice != 0 {
		option(wire.OptionSlice, fmt.Sprint(c.Slice.Nanoseconds(), "ns"))
	}
	if c.Accel == emulation {
		option(wire.OptionEmulated, 1)
	}
	if c.Verbose {
		option(wire.OptionVerbose, 1)
	}
	if c.Strace {
		option(wire.OptionStrace, 1)
	}
	return append(append(words, wire.EndOfOptions), c.Args...)
}

func (c Config) checkWords() error {
	for _, variable := range c.Env {
		if strings.Index(variable, "=") < 1 {
			return fmt.Errorf("bad environment variable %q: use KEY=VALUE", variable)
		}
	}
	size := 0
	for _, word := range c.words() {
		if strings.Contains(word, "\x00") {
			return fmt.Errorf("%.60q holds a zero byte, which no argument, variable or path may", word)
		}
		size += len(word) + 1
	}
	if size > wire.MaxBootWords {
		return fmt.Errorf("arguments and environment take %d bytes and the limit is %d: pass the data in a file", size, wire.MaxBootWords)
	}
	return nil
}

// bootRecord returns what QEMU loads as the initrd: the words, and then the
// user's archive.
func (c Config) bootRecord() ([]byte, error) {
	words := strings.Join(c.words(), "\x00") + "\x00"
	record := []byte(wire.BootMagic)
	record = binary.LittleEndian.AppendUint32(record, wire.Version)
	record = binary.LittleEndian.AppendUint32(record, uint32(len(words)))
	record = append(record, words...)
	if c.Initrd == "" {
		return record, nil
	}
	files, err := os.ReadFile(c.Initrd)
	if err != nil {
		return nil, fmt.Errorf("initrd: %w", err)
	}
	if err := archive.Check(files); err != nil {
		return nil, fmt.Errorf("initrd %s is corrupt (%w): make it with cpio -o -H newc, uncompressed", c.Initrd, err)
	}
	return append(record, files...), nil
}

package qemu

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path"
	"strings"
	"syscall"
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
	option(wire.OptionWindow, window)
	if terminals := c.terminalDescriptors(); terminals != "" {
		option(wire.OptionTerminal, terminals)
		for _, variable := range c.terminalEnv() {
			option(wire.OptionEnv, variable)
		}
	}
	for _, disk := range diskOptions(c.Disks) {
		option(wire.OptionDisk, disk)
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
	if c.Accel == emulation && os.Getenv("YOLK_FIT_TLB") != "0" {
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

// bootRecord returns what QEMU loads as the initrd, for an image that speaks this
// version of package wire: the words, and then the user's archive.
func (c Config) bootRecord(version int) ([]byte, error) {
	if version == 1 {
		if len(c.Disks) > 0 {
			return nil, fmt.Errorf("%s was built by a Yolk that had no disks: build it again", c.Image)
		}
		c.Terminal = false
	}
	words := strings.Join(c.words(), "\x00") + "\x00"
	record := []byte(wire.BootMagic)
	record = binary.LittleEndian.AppendUint32(record, uint32(version))
	record = binary.LittleEndian.AppendUint32(record, uint32(len(words)))
	record = append(record, words...)
	if c.Initrd == "" {
		return record, nil
	}
	initrd, err := os.Open(c.Initrd)
	if err != nil {
		return nil, fmt.Errorf("initrd: %w", err)
	}
	defer initrd.Close()
	files, err := archive.Load(initrd, c.Memory)
	switch {
	case errors.Is(err, archive.ErrTooLarge):
		return nil, fmt.Errorf("too little RAM to boot: %d MiB cannot hold the files of initrd %s; give the machine more memory, or share them as a volume",
			c.Memory/mebibyte, c.Initrd)
	case errors.Is(err, syscall.EISDIR):
		return nil, fmt.Errorf("initrd %s is a directory: share it as a volume, or pack it with tar", c.Initrd)
	case err != nil:
		return nil, fmt.Errorf("initrd %s is corrupt or of another format (%w): use tar or cpio -o -H newc, with gzip, zstd or neither", c.Initrd, err)
	}
	return append(record, files...), nil
}

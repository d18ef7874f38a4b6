//go:build yolk

package settings

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"slices"

	"github.com/yolk-go/yolk/kernel/cpu"
	"github.com/yolk-go/yolk/kernel/mm"
)

// Each architecture supplies:
//
//	smbiosArea                  where SMBIOS has its entry point, unless the loader says
//	findFirmwareConfig() func(half uintptr, value uint32)    writes its DMA register; or nil

// QEMU, docs/specs/fw_cfg.rst. All numbers are big-endian.
const (
	keyDirectory = 0x19

	listedSize, listedKey, listedName, listedLength = 0, 4, 8, 64

	requestSize                = 16
	controlRead, controlSelect = 1 << 1, 1 << 3
)

// A firmwareConfig is QEMU's fw_cfg device, or nil. It is read by DMA, since its
// data register would cost an exit for each byte.
type firmwareConfig struct {
	write     func(half uintptr, value uint32)
	page      []byte // a request, and then its data
	phys      uint64
	directory []byte
}

func openFirmwareConfig() (c *firmwareConfig, err error) {
	c = &firmwareConfig{write: findFirmwareConfig()}
	if c.write == nil {
		return nil, nil
	}
	if c.page, c.phys, err = mm.DMA(mm.PageSize); err != nil {
		return nil, err
	}
	count, err := c.read(keyDirectory, 4)
	if err != nil {
		return nil, nil // a machine from before QEMU 2.5, which has no DMA
	}
	list, err := c.read(keyDirectory, 4+listedLength*int(uint16(binary.BigEndian.Uint32(count))))
	if err != nil {
		return nil, fmt.Errorf("fw_cfg: %w", err)
	}
	c.directory = list[4:]
	return c, nil
}

// readFile returns nothing if there is no such file.
func (c *firmwareConfig) readFile(name string) (content []byte, err error) {
	if c == nil {
		return nil, nil
	}
	for listed := range slices.Chunk(c.directory, listedLength) {
		if !bytes.HasPrefix(listed[listedName:], []byte(name+"\x00")) {
			continue
		}
		if size := binary.BigEndian.Uint32(listed[listedSize:]); size > maxFile {
			err = errTooLong
		} else {
			content, err = c.read(binary.BigEndian.Uint16(listed[listedKey:]), int(size))
		}
		if err != nil {
			return nil, fmt.Errorf("fw_cfg's %s: %w", name, err)
		}
	}
	return content, nil
}

func (c *firmwareConfig) read(key uint16, size int) (content []byte, err error) {
	be, data := binary.BigEndian, c.page[requestSize:]
	for control := uint32(key)<<16 | controlSelect | controlRead; len(content) < size; control = controlRead {
		n := min(size-len(content), len(data))
		be.PutUint32(c.page, control)
		be.PutUint32(c.page[4:], uint32(n))
		be.PutUint64(c.page[8:], c.phys+requestSize)
		cpu.Barrier() // the request is written before the device reads it
		c.write(0, bits.ReverseBytes32(uint32(c.phys>>32)))
		c.write(4, bits.ReverseBytes32(uint32(c.phys)))
		cpu.Barrier() // QEMU has finished by now
		if be.Uint32(c.page) != 0 {
			return nil, errors.New("the device fails")
		}
		content = append(content, data[:n]...)
	}
	return content, nil
}

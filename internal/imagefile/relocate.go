package imagefile

import (
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
)

// relocate does the work of a dynamic linker, which the race detector's C code needs:
// it fills in the table through which that code reaches its own variables.
func relocate(file []byte, parsed *elf.File) error {
	section, table := parsed.Section(".rela"), parsed.Section(".got")
	if section == nil {
		return nil
	}
	symbols, err := parsed.DynamicSymbols()
	if err != nil {
		return err
	}
	for _, symbol := range symbols {
		if symbol.Section == elf.SHN_UNDEF {
			return fmt.Errorf("it needs %s from a shared library, and an image has none", symbol.Name)
		}
	}
	relocations := make([]elf.Rela64, section.Size/uint64(binary.Size(elf.Rela64{})))
	if err := binary.Read(section.Open(), binary.LittleEndian, relocations); err != nil {
		return err
	}
	for _, r := range relocations {
		index := int(elf.R_SYM64(r.Info)) - 1 // the list leaves out symbol 0
		if table == nil || r.Off-table.Addr >= table.Size || index < 0 || index >= len(symbols) {
			return errors.New("it needs a dynamic linker, and an image has none")
		}
		binary.LittleEndian.PutUint64(file[table.Offset+r.Off-table.Addr:], symbols[index].Value+uint64(r.Addend))
	}
	return nil
}

package imagefile

import (
	"debug/elf"
	"fmt"
	"math"
	"regexp"
	"strings"
)

// earlyVariable matches the variables of the packages that run before the kernel
// can take a page fault, or while it takes one.
var earlyVariable = regexp.MustCompile(`yolk/kernel/(boot|clock|cpu|mm|platform|port|power|threads|trap|uart)\.`)

// loadedEnd returns the address up to which the loader is to set RAM aside. It
// leaves out the end of the BSS, where the linker puts the largest variables: the
// kernel gives frames to all that follows its boot stack as it is used.
func loadedEnd(parsed *elf.File) (uint64, error) {
	bss := parsed.Section(".noptrbss")
	if bss == nil {
		return math.MaxUint64, nil
	}
	symbols, err := parsed.Symbols()
	if err != nil { // stripped
		const smallVariables = 1 << 20
		return bss.Addr + smallVariables, nil
	}
	return bootStackEnd(symbols)
}

// bootStackEnd also checks that the linker has put the early variables before that.
func bootStackEnd(symbols []elf.Symbol) (uint64, error) {
	var stack, last elf.Symbol
	for _, s := range symbols {
		if strings.HasSuffix(s.Name, "yolk/kernel/boot.bootStack") {
			stack = s
		}
		if s.Value > last.Value && earlyVariable.MatchString(s.Name) {
			last = s
		}
	}
	if last.Value != stack.Value {
		return 0, fmt.Errorf("the linker has put %s after the boot stack, where it has no memory yet", last.Name)
	}
	return (stack.Value + stack.Size + pageSize - 1) &^ (pageSize - 1), nil
}

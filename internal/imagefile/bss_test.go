package imagefile

import (
	"debug/elf"
	"strings"
	"testing"
)

func TestEarlyVariablesPrecedeTheBootStack(t *testing.T) {
	const kernel = "vendor/github.com/yolk-go/yolk/kernel/"
	symbols := []elf.Symbol{
		{Name: kernel + "trap.idt", Value: 0x1000, Size: 0x800},
		{Name: kernel + "boot.bootStack", Value: 0x1800, Size: 0x10000},
		{Name: kernel + "net.table", Value: 0x20000, Size: 0x20000},
	}
	if end, err := bootStackEnd(symbols); end != 0x12000 || err != nil {
		t.Errorf("got %#x, %v", end, err)
	}
	symbols[2].Name = kernel + "mm.table"
	if _, err := bootStackEnd(symbols); err == nil || !strings.Contains(err.Error(), "mm.table") {
		t.Errorf("an early variable after the stack gives %v", err)
	}
}

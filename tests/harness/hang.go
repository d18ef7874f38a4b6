package harness

import (
	"context"
	"debug/elf"
	"fmt"
	"io"
	"os"
	"regexp"
	"strconv"
	"syscall"
	"time"

	"github.com/yolk-go/yolk/internal/imagefile"
	"github.com/yolk-go/yolk/qemu"
)

// A rare hang may not come again under a debugger, so a guest is looked at just
// before its time is up.
const lastLook = 10 * time.Second

var (
	programCounter  = regexp.MustCompile(`\b(?:RIP|EIP|PC)=([0-9a-f]+)`)
	vectorRegisters = regexp.MustCompile(`(?m)^(?:Q\d|[XYZ]MM|FPR|Opmask).*\n`)
)

// describeCores writes the function that each core is in, at several moments so
// that a loop shows, and then all their registers.
func describeCores(ctx context.Context, w io.Writer, g *qemu.Guest, image string) {
	const samples, pause = 8, 100 * time.Millisecond
	symbols := readSymbols(image)
	var registers string
	for range samples {
		var err error
		if registers, err = g.Monitor(ctx, "info registers -a"); err != nil {
			fmt.Fprintln(w, "QEMU's monitor does not answer:", err)
			return
		}
		for core, match := range programCounter.FindAllStringSubmatch(registers, -1) {
			pc, _ := strconv.ParseUint(match[1], 16, 64)
			fmt.Fprintf(w, "core %d at %#x %s\n", core, pc, functionAt(symbols, pc))
		}
		time.Sleep(pause)
	}
	io.WriteString(w, vectorRegisters.ReplaceAllString(registers, ""))
}

// quit ends a guest that still runs with SIGQUIT, and returns the first of the stacks that
// it prints, among which are the kernel's. A hang of one part may show only as a client's error.
func (g *Guest) quit() (stacks string) {
	const most = 64 << 10
	before := len(g.Stderr())
	go g.Signal(syscall.SIGQUIT) // which waits if the guest has stopped reading
	select {
	case <-g.ended:
	case <-time.After(lastLook):
	}
	stacks = g.stderr.from(before)
	return stacks[:min(len(stacks), most)]
}

// readSymbols returns none if it cannot read them, which leaves bare addresses.
func readSymbols(image string) []elf.Symbol {
	file, err := os.CreateTemp("", "yolk-symbols")
	if err != nil {
		return nil
	}
	defer os.Remove(file.Name())
	defer file.Close()
	if imagefile.ExtractELF(image, file.Name()) != nil {
		return nil
	}
	parsed, err := elf.NewFile(file)
	if err != nil {
		return nil
	}
	symbols, _ := parsed.Symbols()
	return symbols
}

func functionAt(symbols []elf.Symbol, pc uint64) string {
	for _, s := range symbols {
		if pc-s.Value < s.Size {
			return s.Name
		}
	}
	return ""
}

package irqcheck

import (
	"debug/elf"
	"debug/gosym"
	"encoding/binary"
	"fmt"
	"os"
	"regexp"
	"strings"
)

// A program is the call graph of a linked image.
type program struct {
	locate func(file string) string // finds a source file by its name in the image

	functions []*function
	byEntry   map[uint64]*function
	// hooks lists the functions that are ever stored in each global variable.
	hooks map[uint64][]*function

	table   *gosym.Table
	data    map[uint64][]byte // by address, for each section that is loaded
	sources map[string][]string
	matches map[*regexp.Regexp][]*function
}

type function struct {
	name  string
	entry uint64
	frame int // bytes of stack, at most

	calls   []*function
	values  []value
	through []uint64 // the global variables that it calls
	unknown bool     // it also calls a value from somewhere else
}

// A value is a place where a function is made into a function value.
type value struct {
	*function
	pc uint64
}

func load(path string) (*program, error) {
	file, err := elf.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	scan := scanners[file.Machine]
	text, tables := file.Section(".text"), file.Section(".gopclntab")
	if scan == nil || text == nil || tables == nil {
		return nil, fmt.Errorf("%s is not a Go program for amd64 or arm64", path)
	}
	p := &program{
		byEntry: map[uint64]*function{}, hooks: map[uint64][]*function{},
		data: map[uint64][]byte{}, sources: map[string][]string{},
		matches: map[*regexp.Regexp][]*function{},
	}
	for _, s := range file.Sections {
		if s.Flags&elf.SHF_ALLOC != 0 && s.Type != elf.SHT_NOBITS {
			if p.data[s.Addr], err = s.Data(); err != nil {
				return nil, err
			}
		}
	}
	p.table, err = gosym.NewTable(nil, gosym.NewLineTable(p.data[tables.Addr], text.Addr))
	if err != nil {
		return nil, err
	}
	for i, sym := range p.table.Funcs {
		f := &function{name: shorten.Replace(sym.Name), entry: sym.Entry, frame: frameSize(p.data[tables.Addr], i)}
		p.functions, p.byEntry[sym.Entry] = append(p.functions, f), f
	}
	for i, sym := range p.table.Funcs {
		scan(&tracker{program: p, function: p.functions[i]}, sym.Entry, p.data[text.Addr][sym.Entry-text.Addr:sym.End-text.Addr])
	}
	return p, nil
}

var shorten = strings.NewReplacer("vendor/github.com/yolk-go/yolk/", "", "github.com/yolk-go/yolk/", "")

// frameSize returns the largest value in a function's table of stack offsets,
// which debug/gosym does not give, plus room for a return address. The layout is
// that of pcHeader and _func in the runtime, since Go 1.20.
func frameSize(tables []byte, index int) int {
	const valuesField, functionsField, stackTableField, returnAddress = 56, 64, 16, 16
	le := binary.LittleEndian
	values, functions := tables[le.Uint64(tables[valuesField:]):], tables[le.Uint64(tables[functionsField:]):]
	record := functions[le.Uint32(functions[8*index+4:]):]
	offset := le.Uint32(record[stackTableField:])

	// The table has pairs of changes: to the value, and to the PC.
	var largest int64
	for rest, value := values[offset:], int64(-1); offset != 0 && rest[0] != 0; {
		change, n := binary.Varint(rest)
		_, m := binary.Uvarint(rest[n:])
		rest, value = rest[n+m:], value+change
		largest = max(largest, value)
	}
	return int(largest) + returnAddress
}

// word returns the initial value of a word in memory.
func (p *program) word(addr uint64) uint64 {
	for start, data := range p.data {
		if addr >= start && addr-start+8 <= uint64(len(data)) {
			return binary.LittleEndian.Uint64(data[addr-start:])
		}
	}
	return 0
}

// valueAt returns the function whose code or function value is at addr, or nil.
func (p *program) valueAt(addr uint64) *function {
	if f := p.byEntry[addr]; f != nil {
		return f
	}
	return p.byEntry[p.word(addr)]
}

// source returns the lines of a file up to the one that pc comes from, or none
// if that is not a Go file.
func (p *program) source(pc uint64) ([]string, error) {
	file, line, _ := p.table.PCToLine(pc)
	if !strings.HasSuffix(file, ".go") {
		return nil, nil
	}
	if p.sources[file] == nil {
		text, err := os.ReadFile(p.locate(file))
		if err != nil {
			return nil, err
		}
		p.sources[file] = strings.Split(string(text), "\n")
	}
	return p.sources[file][:min(max(line, 0), len(p.sources[file]))], nil
}

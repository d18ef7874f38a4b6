package handoff

import (
	"unsafe"

	"github.com/yolk-go/yolk/internal/wire"
)

// MaxCommandLine is the longest command line, in bytes. A boot record holds more.
const MaxCommandLine = 4095

// Words are the options and the program's arguments, from the command line and
// then from the boot record. In memory, a zero byte follows each word.
type Words struct {
	lists  [2]string
	buffer [MaxCommandLine + 1]byte
}

func asString(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// Parse splits the command line, and takes the boot record, if there is one, off
// the front of the initrd. It returns what is left of that.
func (w *Words) Parse(commandLine, initrd []byte) (rest []byte, problem string) {
	if problem := w.split(commandLine); problem != "" {
		return nil, problem
	}
	magic := len(wire.BootMagic)
	if len(initrd) < magic || string(initrd[:magic]) != wire.BootMagic {
		return initrd, ""
	}
	if Field(initrd, magic, 4) != wire.Version {
		return nil, "the boot record is of another version than this image"
	}
	end := wire.BootHeaderSize + Field(initrd, magic+4, 4)
	if end > uint64(len(initrd)) || end > wire.BootHeaderSize && initrd[end-1] != 0 {
		return nil, "the boot record is cut short"
	}
	w.lists[1] = asString(initrd[wire.BootHeaderSize:end])
	return initrd[end:], ""
}

// split divides a line at white space. Within single or double quotes, white
// space and the other kind of quote are ordinary.
func (w *Words) split(line []byte) (problem string) {
	if len(line) > MaxCommandLine {
		return "the command line is longer than 4095 bytes"
	}
	n, inWord, quote := 0, false, byte(0)
	for _, c := range line {
		switch {
		case quote != 0 && c == quote:
			quote = 0
		case quote == 0 && (c == '"' || c == '\''):
			quote, inWord = c, true
		case quote == 0 && (c == ' ' || c == '\t' || c == '\n' || c == '\r'):
			if inWord {
				n++ // leaves a zero byte
			}
			inWord = false
		default:
			w.buffer[n], inWord = c, true
			n++
		}
	}
	if quote != 0 {
		return "the command line has a quote that is not closed"
	}
	if inWord {
		n++
	}
	w.lists[0] = asString(w.buffer[:n])
	return ""
}

// each calls use with each word, and whether it is an argument.
func (w *Words) each(use func(word string, isArgument bool)) {
	// A monitor appends these to whatever line it was given.
	const device = "virtio_mmio.device="
	for i, list := range w.lists {
		start, pastOptions := 0, false
		for end := range len(list) {
			if list[end] != 0 {
				continue
			}
			// This keeps the address of an empty word, as slicing would not.
			word := unsafe.String((*byte)(unsafe.Add(unsafe.Pointer(unsafe.StringData(list)), start)), end-start)
			start = end + 1
			isDevice := i == 0 && len(word) > len(device) && word[:len(device)] == device
			if !pastOptions && word == wire.EndOfOptions {
				pastOptions = true
			} else {
				use(word, pastOptions && !isDevice)
			}
		}
	}
}

// Count returns how many words there are.
func (w *Words) Count() (n int) {
	w.each(func(string, bool) { n++ })
	return n
}

// EachArgument calls use with each of the program's arguments. An iterator would
// allocate, unless the compiler happened to inline it.
func (w *Words) EachArgument(use func(argument string)) {
	w.each(func(word string, isArgument bool) {
		if isArgument {
			use(word)
		}
	})
}

// EachValue calls use with each value of an option. A bare name has the value "1".
func (w *Words) EachValue(name string, use func(value string)) {
	w.each(func(word string, isArgument bool) {
		switch {
		case isArgument || len(word) < len(name) || word[:len(name)] != name:
		case word == name:
			use("1\x00"[:1])
		case word[len(name)] == '=':
			value := unsafe.Add(unsafe.Pointer(unsafe.StringData(word)), len(name)+1)
			use(unsafe.String((*byte)(value), len(word)-len(name)-1))
		}
	})
}

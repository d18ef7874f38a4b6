package handoff

import (
	"unsafe"

	"github.com/yolk-go/yolk/internal/wire"
)

// MaxCommandLine is the longest command line, in bytes. A boot record holds more.
const MaxCommandLine = 4095

// A Source is a place that gives options and arguments. A later one takes precedence.
type Source int

const (
	BuiltIn Source = iota
	NoCloud
	SMBIOS
	FirmwareConfig
	Loader // the command line, and then the boot record
	sources
)

// Words are the options and the program's arguments, from every source. In memory,
// a zero byte follows each word.
type Words struct {
	lists  [sources + 1]string // the last is the boot record's
	buffer [MaxCommandLine + 1]byte
}

// Set gives a source its words, each ended by a zero byte.
func (w *Words) Set(source Source, list string) { w.lists[source] = list }

func asString(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// Parse splits the command line, and takes the boot record, if there is one, off
// the front of the initrd. It returns what is left of that.
func (w *Words) Parse(commandLine, initrd []byte) (rest []byte, problem string) {
	if len(commandLine) > MaxCommandLine {
		return nil, "the command line is longer than 4095 bytes"
	}
	var closed bool
	if w.lists[Loader], closed = Split(commandLine, w.buffer[:]); !closed {
		return nil, "the command line has a quote that is not closed"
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
	w.lists[sources] = asString(initrd[wire.BootHeaderSize:end])
	return initrd[end:], ""
}

// Split divides a line at white space, into a zeroed buffer that is a byte longer.
// Within single or double quotes, white space and the other kind of quote are ordinary.
func Split(line, buffer []byte) (list string, quotesClosed bool) {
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
			buffer[n], inWord = c, true
			n++
		}
	}
	if inWord {
		n++
	}
	return asString(buffer[:n]), quote == 0
}

// each calls use with each word of a source, and whether it is an argument.
func (w *Words) each(source Source, use func(word string, isArgument bool)) {
	// A monitor appends these to whatever line it was given.
	const device = "virtio_mmio.device="
	lists := w.lists[source : source+1]
	if source == Loader {
		lists = w.lists[source:]
	}
	for i, list := range lists {
		start, pastOptions := 0, false
		for end := range len(list) {
			if list[end] != 0 {
				continue
			}
			// This keeps the address of an empty word, as slicing would not.
			word := unsafe.String((*byte)(unsafe.Add(unsafe.Pointer(unsafe.StringData(list)), start)), end-start)
			start = end + 1
			isDevice := source == Loader && i == 0 && len(word) > len(device) && word[:len(device)] == device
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
	for source := range sources {
		w.each(source, func(string, bool) { n++ })
	}
	return n
}

// EachArgument calls use with each of the program's arguments: those of the last source
// that has any. An iterator would allocate, unless the compiler happened to inline it.
func (w *Words) EachArgument(use func(argument string)) {
	for source, found := Loader, false; source >= 0 && !found; source-- {
		w.each(source, func(word string, isArgument bool) {
			if isArgument {
				found = true
				use(word)
			}
		})
	}
}

// EachVariable calls use with each KEY=VALUE of the environment. The last source comes
// first, as Go takes the first of each key.
func (w *Words) EachVariable(use func(variable string)) {
	for source := Loader; source >= 0; source-- {
		w.EachValueFrom(source, wire.OptionEnv, use)
	}
}

// EachValue calls use with each value of an option, source by source.
func (w *Words) EachValue(name string, use func(value string)) {
	for source := range sources {
		w.EachValueFrom(source, name, use)
	}
}

// EachValueFrom is EachValue for one source. A bare name has the value "1".
func (w *Words) EachValueFrom(source Source, name string, use func(value string)) {
	w.each(source, func(word string, isArgument bool) {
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

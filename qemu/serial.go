package qemu

import (
	"regexp"
	"strconv"

	"github.com/yolk-go/yolk/internal/wire"
)

// A serialTail keeps the last bytes that came from the serial port.
type serialTail []byte

func (t *serialTail) Write(b []byte) (int, error) {
	const keep = 64
	*t = append(*t, b...)
	*t = (*t)[max(0, len(*t)-keep):]
	return len(b), nil
}

var serialExit = regexp.MustCompile(wire.SerialExit + `([1-9]\d{0,2})\r?\n$`)

// exit returns the failure of a guest that ended before it had a console, or nil.
func (t serialTail) exit() *ExitError {
	match := serialExit.FindSubmatch(t)
	if match == nil {
		return nil
	}
	status, _ := strconv.Atoi(string(match[1]))
	return &ExitError{Status: status}
}

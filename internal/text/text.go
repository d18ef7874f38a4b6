// Package text reads files of settings as people's editors save them.
//
// This package is not part of Yolk's API, and may change in any release.
package text

import (
	"bytes"
	"encoding/binary"
	"errors"
	"strings"
	"unicode/utf16"
)

// Decode returns UTF-8 with \n at the ends of lines, and no byte-order mark at its
// start. UTF-16 without that mark shows by the zero half of its first character, which is ASCII.
func Decode(data []byte) (string, error) {
	var order binary.ByteOrder
	switch {
	case len(data) < 2:
	case bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")):
		return "", errors.New("it is in UTF-32: save it as UTF-8")
	case data[0] == 0xff && data[1] == 0xfe || data[1] == 0:
		order = binary.LittleEndian
	case data[0] == 0xfe && data[1] == 0xff || data[0] == 0:
		order = binary.BigEndian
	}
	text := string(data)
	if order != nil {
		if len(data)%2 != 0 {
			return "", errors.New("it begins as UTF-16 but has an odd length: save it as UTF-8")
		}
		units := make([]uint16, len(data)/2)
		for i := range units {
			units[i] = order.Uint16(data[2*i:])
		}
		text = string(utf16.Decode(units))
	}
	return strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(strings.TrimPrefix(text, "\ufeff")), nil
}

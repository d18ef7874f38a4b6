// Package pattern is the data that the network tests transfer. Both ends compare
// every byte with it, which under emulation is far cheaper than a hash.
//
// This package is not part of Yolk's API, and may change in any release.
package pattern

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"
)

// period is a prime, so that no misplaced buffer or segment can look right.
const period = 100003

var block = sync.OnceValue(func() []byte {
	b := make([]byte, period)
	rand.NewChaCha8([32]byte{}).Read(b)
	return b
})

// Write writes the first size bytes.
func Write(w io.Writer, size int) error {
	for ; size > 0; size -= period {
		if _, err := w.Write(block()[:min(size, period)]); err != nil {
			return err
		}
	}
	return nil
}

// Check reads r to its end, which must be after the first size bytes.
func Check(r io.Reader, size int) error {
	buf := make([]byte, min(size+1, period))
	for done := 0; ; {
		n, err := r.Read(buf[:min(len(buf), period-done%period)])
		if !bytes.Equal(buf[:n], block()[done%period:][:n]) {
			return fmt.Errorf("wrong data in the %d bytes from %d", n, done)
		}
		switch done += n; {
		case err == io.EOF && done == size:
			return nil
		case err != nil:
			return fmt.Errorf("after %d of %d bytes: %w", done, size, err)
		}
	}
}

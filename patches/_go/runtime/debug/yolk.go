package debug

//yolk:replaces SetCrashOutput: A crashing runtime cannot write a file, so the caller gets an error.

import (
	"errors"
	"fmt"
	"os"
)

// SetCrashOutput is not supported: writing a file takes the heap and the
// scheduler, which a crashing runtime no longer has.
func SetCrashOutput(f *os.File, opts CrashOptions) error {
	if f == nil {
		return nil
	}
	return fmt.Errorf("a Yolk image reports crashes only on standard error: %w", errors.ErrUnsupported)
}

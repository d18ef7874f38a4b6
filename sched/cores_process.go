//go:build !yolk

package sched

import (
	"errors"
	"fmt"
	"time"
)

func slice() time.Duration { return 10 * time.Millisecond }

func setSlice(time.Duration) error {
	return fmt.Errorf("sched: cannot set the slice outside a Yolk image: %w", errors.ErrUnsupported)
}

func stats() []CoreStats { return nil }

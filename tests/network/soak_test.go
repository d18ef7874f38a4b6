//go:build linux && soak

package network

import (
	"testing"
	"time"

	"github.com/yolk-go/yolk/tests/harness"
)

func TestSoakManyConnections(t *testing.T) {
	harness.Timeout = 10 * time.Minute
	testManyConnections(t, 20_000, 10_000)
}

//go:build yolk

// Package date finds where the machine tells the date, for package clock to follow.
//
// The host's clock is the authority. A guest with a time protocol of its own would
// need a network, and would disagree with the host's files and logs.
//
// This package is not part of Yolk's API, and may change in any release.
package date

import (
	"strconv"

	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/kernel/clock"
	"github.com/yolk-go/yolk/kernel/platform"
)

// Each architecture supplies:
//
//	findSource() (clock.Source, name string)    the best, or nil

// Start sets the wall clock, and returns the name of what it follows. hostTime
// asks yolk run for the Unix time.
func Start(hostTime func() (nanos int64, ok bool)) (name string) {
	option, _ := platform.Option(wire.OptionTime)
	launched, _ := strconv.ParseInt(option, 10, 64) // 0 means unknown
	source, name := findSource()
	known := clock.StartWall(source, launched, func() (earliest, latest int64, ok bool) {
		now, ok := hostTime()
		return now, now, ok
	})
	if !known {
		println("yolk: the machine does not tell the date, so it starts in 1970: give it a clock chip, or the option " + wire.OptionTime)
	}
	return name
}

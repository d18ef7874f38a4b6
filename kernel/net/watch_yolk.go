//go:build yolk

package net

import (
	"errors"
	"time"

	"github.com/yolk-go/yolk/drivers/virtio"
	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/kernel/platform"
	"github.com/yolk-go/yolk/kernel/threads"
)

// pollWindow is how long an idle core may watch the cards, or negative if no option says.
var pollWindow time.Duration = -1

func readPollOption() (err error) {
	option, ok := platform.Option(wire.OptionPoll)
	if !ok {
		return nil
	}
	if pollWindow, err = time.ParseDuration(option); err != nil || pollWindow < 0 || pollWindow > wire.MaxPoll {
		return errors.New(wire.OptionPoll + "=" + option + ": want " + wire.PollForm)
	}
	return nil
}

func watch(card *virtio.Net) {
	window := pollWindow
	if window < 0 {
		window = defaultPollWindow(card)
	}
	if window > 0 {
		threads.Watch(card, int64(window))
	}
}

// defaultPollWindow is as long as KVM itself polls before a halt (halt_poll_ns), or
// longer where an exit is slow, as in a nested guest.
func defaultPollWindow(card *virtio.Net) time.Duration {
	const least, most, exits = 200 * time.Microsecond, 20 * time.Millisecond, 32
	window := most
	for range 3 { // the host may stall any one
		began := time.Now()
		card.Touch()
		window = min(window, exits*time.Since(began))
	}
	return max(window, least)
}

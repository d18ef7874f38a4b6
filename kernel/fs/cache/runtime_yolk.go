//go:build yolk

package cache

import (
	"runtime/goos"

	"github.com/yolk-go/yolk/kernel/atexit"
	"github.com/yolk-go/yolk/kernel/mm"
)

func init() { goos.Held = held }

// held is goos.Held.
func held() uintptr { return uintptr(total.kept.Load()*pageSize + mm.Mapped() + mm.Ballooned.Load()) }

// collect has the collector return all the memory that it can.
func collect() { goos.Collect() }

// rescueAtExit has rescue called however the machine ends.
func rescueAtExit() { atexit.WriteBack(writeAllBack) }

var lostPages = []byte("yolk: cannot write a mapped file back: its volume or disk is full or has failed\n")

//yolk:interrupt
func writeAllBack() {
	if !rescue() {
		goos.Write(2, lostPages)
	}
}

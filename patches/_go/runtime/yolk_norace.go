//go:build !race

package runtime

// One GOROOT serves builds with and without -race, so the directives of yolk_race.go
// hold here too. These give back the stock functions.

func raceinit() (gctx, pctx uintptr) { return stockRaceinit() }
func racefini()                      { stockRacefini() }
func malg(size int32) *g             { return stockMalg(size) }

func newproc1(fn *funcval, parent *g, callerpc uintptr, parked bool, reason waitReason) *g {
	return stockNewproc1(fn, parent, callerpc, parked, reason)
}

func hideKernel() {}

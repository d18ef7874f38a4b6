//go:build !race

package runtime

// One GOROOT serves builds with and without -race, so the directives of yolk_race.go
// hold here too. These give back the stock functions.

func raceinit() (gctx, pctx uintptr) { return stockRaceinit() }
func racefini()                      { stockRacefini() }
func malg(size int32) *g             { return stockMalg(size) }

func hideKernel()          {}
func hideIfKernel(_, _ *g) {}

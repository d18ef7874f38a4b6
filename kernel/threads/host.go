//go:build !yolk

package threads

// On the host there are no registers to save, and a test plays the cores.
type hardwareThread struct{}

type notInHeap struct{}

var sendIPI func(core int)

//go:build !yolk

package threads

// On the host there are no registers to save, and a test plays the cores.
//
//lint:ignore U1000 it is embedded for the fields that it has in an image
type hardwareThread struct{}

type notInHeap struct{}

var sendIPI func(core int)

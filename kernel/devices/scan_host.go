//go:build !yolk

package devices

// scan finds nothing: an ordinary process has no buses.
func scan() {}

//go:build linux && !yolk

package cache

// In a host test the heap takes no frames, and there is no machine to end.

func collect()      {}
func rescueAtExit() {}

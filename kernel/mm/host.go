//go:build !yolk

package mm

func forget(uintptr) {}

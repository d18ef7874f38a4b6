//go:build !yolk

package trap

// Call runs fn. A process has no interrupt context, so this lets code that shares
// data with handlers be tested on the host.
func Call(fn func()) { fn() }

// Nested reports false: a process takes no exceptions in the kernel.
func Nested() bool { return false }

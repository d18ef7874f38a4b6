//go:build linux && !amd64

package main

// counterKHz returns the rate of an amd64 guest's time-stamp counter. On this
// host QEMU counts nanoseconds.
func counterKHz() int64 { return 1e6 }

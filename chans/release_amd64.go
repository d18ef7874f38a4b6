//go:build !race

package chans

import "unsafe"

// release hands a slot to the other side, after the access to its item. A plain
// store is ordered that way on amd64. An atomic one would add a full barrier,
// which nearly doubles the cost of an operation.
func (s *sequence) release(next uint64) { *(*uint64)(unsafe.Pointer(s)) = next }

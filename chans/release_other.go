//go:build !amd64 || race

package chans

// release hands a slot to the other side, after the access to its item.
func (s *sequence) release(next uint64) { s.Store(next) }

//go:build !amd64 || race

package chans

// release hands a slot to the other side, after the access to its item.
func (t *turn) release(next uint64) { t.Store(next) }

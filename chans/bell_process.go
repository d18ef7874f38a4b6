//go:build !yolk

package chans

// An ordinary process has no interrupt handlers, so a native send will do.
type bell struct{ C chan struct{} }

func (b *bell) ring() {
	select {
	case b.C <- struct{}{}:
	default:
	}
}

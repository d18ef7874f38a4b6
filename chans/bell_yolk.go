//go:build yolk

package chans

import "runtime/goos"

// In an image the runtime rings the bell, so that a handler can ask for it.
type bell goos.Bell

func (b *bell) ring() { goos.Ring((*goos.Bell)(b)) }

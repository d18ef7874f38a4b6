package chans

import "context"

// await waits for a ring, unless ctx ends first.
func (b *bell) await(ctx context.Context) error {
	done := ctx.Done()
	if done == nil {
		<-b.C
		return nil
	}
	select {
	case <-b.C:
		return nil
	case <-done:
		return ctx.Err()
	}
}

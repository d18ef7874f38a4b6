package buffer

// This file only makes buffers cheaper.
//
// A view shows no byte past its end, and its end moves only over bytes that are
// written, or by Grow. So a reused chunk may keep its old bytes if Grow clears its own.

//yolk:replaces newChunk View.Grow: A chunk is not cleared just before it is filled.
//yolk:relies View.Write View.ReadFrom View.growCap Buffer.Prepend Buffer.GrowTo: They show no byte that was neither written nor grown over.
//yolk:replaces Buffer.WriteFromReaderAndLimitedReader: The reader is asked for the bytes directly.

import "io"

func newChunk(size int) *chunk {
	if size > MaxChunkSize {
		return stockNewChunk(size)
	}
	c := getChunkPool(size).Get().(*chunk)
	c.InitRefs()
	return c
}

func (v *View) Grow(n int) {
	if v.sharesChunk() {
		v.availableSlice() // which takes a chunk of its own
	}
	v.stockGrow(n)
	clear(v.chunk.data[v.write-n : v.write])
}

// WriteFromReaderAndLimitedReader stops without an error at the reader's end.
func (b *Buffer) WriteFromReaderAndLimitedReader(r io.Reader, count int64, _ *io.LimitedReader) (done int64, err error) {
	for done < count && err == nil {
		size := int(min(count-done, MaxChunkSize))
		v := NewView(size)
		v.write, err = r.Read(v.chunk.data[:size])
		done += int64(v.write)
		b.Append(v)
	}
	if err == io.EOF {
		err = nil
	}
	return done, err
}

// Leading returns bytes that may be written, if they all lie in the first view and
// no other shares them. Otherwise it returns nil.
func (b *Buffer) Leading(offset, length int) []byte {
	v := b.data.Front()
	if v == nil || offset+length > v.write-v.read || v.sharesChunk() {
		return nil
	}
	return v.chunk.data[v.read+offset:][:length]
}

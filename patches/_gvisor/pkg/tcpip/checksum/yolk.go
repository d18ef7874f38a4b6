package checksum

//yolk:replaces Checksum: Most sums are of headers, which are too short to repay the stock function's aligning and unrolling.

import "encoding/binary"

func Checksum(b []byte, initial uint16) uint16 {
	const word, longestHeader = 4, 60
	if len(b) > longestHeader || len(b)%word != 0 {
		return stockChecksum(b, initial)
	}
	sum := uint64(initial)
	for i := 0; i <= len(b)-word; i += word {
		sum += uint64(binary.BigEndian.Uint32(b[i : i+word]))
	}
	return reduce(sum)
}

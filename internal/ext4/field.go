package ext4

import (
	"encoding/binary"
	"hash/crc32"
	"sync"
)

// A field of a stored structure is a constant: its offset, with a type that
// gives its width and byte order. Structures are edited in place, so the fields
// that this package does not know are kept.
type (
	u8   int
	le16 int
	le32 int
	be16 int
	be32 int
)

func (f u8) get(b []byte) uint64   { return uint64(b[f]) }
func (f le16) get(b []byte) uint64 { return uint64(binary.LittleEndian.Uint16(b[f:])) }
func (f le32) get(b []byte) uint64 { return uint64(binary.LittleEndian.Uint32(b[f:])) }
func (f be16) get(b []byte) uint64 { return uint64(binary.BigEndian.Uint16(b[f:])) }
func (f be32) get(b []byte) uint64 { return uint64(binary.BigEndian.Uint32(b[f:])) }

func (f u8) set(b []byte, v uint64)   { b[f] = byte(v) }
func (f le16) set(b []byte, v uint64) { binary.LittleEndian.PutUint16(b[f:], uint16(v)) }
func (f le32) set(b []byte, v uint64) { binary.LittleEndian.PutUint32(b[f:], uint32(v)) }
func (f be16) set(b []byte, v uint64) { binary.BigEndian.PutUint16(b[f:], uint16(v)) }
func (f be32) set(b []byte, v uint64) { binary.BigEndian.PutUint32(b[f:], uint32(v)) }

// A checksum is a running CRC-32C, without the usual inversions.
type checksum uint32

const firstChecksum = ^checksum(0)

var castagnoli = sync.OnceValue(func() *crc32.Table { return crc32.MakeTable(crc32.Castagnoli) })

func (c checksum) add(b []byte) checksum {
	return checksum(^crc32.Update(^uint32(c), castagnoli(), b))
}

// addNumber adds the low bytes of v, least first. Passing them to add would
// allocate.
func (c checksum) addNumber(v uint64, bytes int) checksum {
	table := castagnoli()
	for ; bytes > 0; bytes, v = bytes-1, v>>8 {
		c = checksum(table[byte(c)^byte(v)]) ^ c>>8
	}
	return c
}

// addAround adds b as if the size bytes at offset were zero.
func (c checksum) addAround(b []byte, offset, size int) checksum {
	return c.add(b[:offset]).addNumber(0, size).add(b[offset+size:])
}

// crc16 is the checksum of group descriptors from before metadata_csum.
func crc16(crc uint16, b []byte) uint16 {
	const polynomial = 0xa001
	for _, x := range b {
		crc ^= uint16(x)
		for range 8 {
			crc = crc>>1 ^ polynomial*(crc&1)
		}
	}
	return crc
}

func divideUp(n, by uint64) uint64 { return (n + by - 1) / by }

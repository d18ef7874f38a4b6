package ext4

import "math/bits"

// The hashes by which a directory's index orders names. They are part of the
// format, and the tests compare them with debugfs's.
const (
	hashLegacy  = 0
	hashHalfMD4 = 1
	hashTEA     = 2
)

// A hasher hashes names for one directory.
type hasher struct {
	version  uint64
	unsigned bool // a byte of a name is not extended by its sign
	seed     [4]uint32
}

func (fs *FS) hasher(version uint64) hasher {
	h := hasher{version: version, unsigned: sbFlags.get(fs.sb())&flagUnsignedHash != 0}
	for i := range h.seed {
		h.seed[i] = uint32((sbHashSeed + le32(4*i)).get(fs.sb()))
	}
	if h.seed == [4]uint32{} {
		h.seed = [4]uint32{0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476} // as in RFC 1320
	}
	return h
}

// hash returns an even number. In an index, the low bit marks a continuation.
func (h *hasher) hash(name []byte) uint64 {
	var words [8]uint32
	var sum uint32
	state := h.seed
	switch h.version {
	case hashLegacy:
		sum = h.legacy(name)
	case hashHalfMD4:
		for at := 0; at < len(name); at += 32 {
			h.pack(words[:], name[at:])
			halfMD4(&state, &words)
		}
		sum = state[1]
	default:
		for at := 0; at < len(name); at += 16 {
			h.pack(words[:4], name[at:])
			tea(&state, &words)
		}
		sum = state[0]
	}
	return uint64(sum &^ 1)
}

func (h *hasher) widen(b byte) uint32 {
	if h.unsigned {
		return uint32(b)
	}
	return uint32(int8(b))
}

// pack shifts the start of rest into words that are filled with its length.
func (h *hasher) pack(words []uint32, rest []byte) {
	for i := range words {
		words[i] = uint32(len(rest)) * 0x01010101
	}
	for i, b := range rest[:min(len(rest), 4*len(words))] {
		words[i/4] = words[i/4]<<8 + h.widen(b)
	}
}

func (h *hasher) legacy(name []byte) uint32 {
	now, before := uint32(0x12a3fe2d), uint32(0x37abe8f9)
	for _, b := range name {
		if now, before = before+(now^h.widen(b)*7152373), now; now>>31 != 0 {
			now -= 1<<31 - 1
		}
	}
	return now << 1
}

// md4Rounds are MD4's three rounds, over eight words in place of sixteen.
var md4Rounds = [...]struct {
	constant uint32
	order    [8]uint8
	shifts   [4]int
}{
	{0, [8]uint8{0, 1, 2, 3, 4, 5, 6, 7}, [4]int{3, 7, 11, 19}},
	{0x5a827999, [8]uint8{1, 3, 5, 7, 0, 2, 4, 6}, [4]int{3, 5, 9, 13}},
	{0x6ed9eba1, [8]uint8{3, 7, 2, 6, 1, 5, 0, 4}, [4]int{3, 9, 11, 15}},
}

func halfMD4(state *[4]uint32, words *[8]uint32) {
	a, b, c, d := state[0], state[1], state[2], state[3]
	for number := range md4Rounds {
		round := &md4Rounds[number]
		for i, word := range round.order {
			mixed := [...]uint32{b&c | ^b&d, b&c | b&d | c&d, b ^ c ^ d}[number]
			a, b, c, d = d, bits.RotateLeft32(a+mixed+words[word]+round.constant, round.shifts[i%4]), b, c
		}
	}
	*state = [4]uint32{state[0] + a, state[1] + b, state[2] + c, state[3] + d}
}

// tea runs 16 cycles of the Tiny Encryption Algorithm, with the name as the key.
func tea(state *[4]uint32, key *[8]uint32) {
	const delta = 0x9e3779b9
	left, right := state[0], state[1]
	for cycle := uint32(1); cycle <= 16; cycle++ {
		left += (right<<4 + key[0]) ^ (right + cycle*delta) ^ (right>>5 + key[1])
		right += (left<<4 + key[2]) ^ (left + cycle*delta) ^ (left>>5 + key[3])
	}
	state[0] += left
	state[1] += right
}

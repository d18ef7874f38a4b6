package hash

//yolk:cuts hashIV: Its initialiser would start the entropy pool at boot, and end the program on a machine with no entropy.

import "math/rand/v2"

var hashIV = rand.Uint32()

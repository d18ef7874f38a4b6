//go:build linux

package syscalls

import "golang.org/x/sys/unix"

// Random fills p with secret random bytes, or says why it cannot. The kernel
// sets it as it starts.
var Random = func(p []byte) error { return unix.EIO }

func getrandom(a *Args) (int, error) {
	if a.Int(2)&^(unix.GRND_NONBLOCK|unix.GRND_RANDOM|unix.GRND_INSECURE) != 0 {
		return 0, unix.EINVAL
	}
	return Fill(a.Bytes(0), func(p []byte) (int, error) { return len(p), Random(p) })
}

func exitGroup(a *Args) (int, error) {
	exit(a.Int(0) & 0xff)
	return 0, nil
}

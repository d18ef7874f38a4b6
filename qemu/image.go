package qemu

import (
	"fmt"
	"os"
)

// imageArch returns the architecture that an image was built for.
func imageArch(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	var header [64]byte
	f.Read(header[:])
	switch {
	case string(header[:4]) == "\x7fELF":
		return "amd64", nil
	case string(header[56:60]) == "ARM\x64":
		return "arm64", nil
	}
	return "", fmt.Errorf("%s is not a Yolk image: make one with yolk build", path)
}

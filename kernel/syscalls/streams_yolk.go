//go:build yolk

package syscalls

import (
	"runtime/goos"

	"github.com/yolk-go/yolk/kernel/file"
	"golang.org/x/sys/unix"
)

func init() { file.SetStandard(earlyStream(0), earlyStream(1), earlyStream(2)) }

// An earlyStream is a standard stream until the console starts.
type earlyStream int

func (earlyStream) Read([]byte) (int, error) { return 0, nil }
func (earlyStream) Close() error             { return nil }

func (fd earlyStream) Write(p []byte) (int, error) {
	goos.Write(int(fd), p)
	return len(p), nil
}

func (earlyStream) Stat() (unix.Stat_t, error) { return file.Anonymous(unix.S_IFCHR|0o600, 0), nil }

//go:build yolk

package volume

import (
	"fmt"
	"path"
	"strings"

	"github.com/yolk-go/yolk/drivers/virtio"
	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/kernel/devices"
	"github.com/yolk-go/yolk/kernel/fs"
)

func init() { fs.FindVolumes = find }

func find(options []string) (mounts []fs.PendingMount, err error) {
	servers := map[string]*virtio.NineP{}
	for _, transport := range devices.Find(virtio.Kind9P) {
		server, err := virtio.Open9P(transport)
		if err != nil {
			return nil, fmt.Errorf("cannot start a volume: %w", err)
		}
		servers[server.Tag] = server
	}
	for _, option := range options {
		fields := strings.SplitN(option, ":", 3)
		if len(fields) < 3 || fields[1] != "ro" && fields[1] != "rw" || !path.IsAbs(fields[2]) {
			return nil, fmt.Errorf("%s=%s: want TAG:ro:/DIR or TAG:rw:/DIR", wire.OptionVolume, option)
		}
		tag, readOnly, dir := fields[0], fields[1] == "ro", path.Clean(fields[2])
		server := servers[tag]
		switch {
		case dir == "/":
			return nil, fmt.Errorf("volume %s cannot replace the root: choose a directory below it", tag)
		case server == nil:
			return nil, fmt.Errorf("no unused virtio-9p device has the mount tag %q", tag)
		}
		delete(servers, tag) // A second session would end the first.
		mounts = append(mounts, fs.PendingMount{What: "volume " + tag, Dir: dir, Mount: func(tree *fs.Tree) error {
			return Mount(tree, dir, server, virtio.Max9PMessage, readOnly)
		}})
	}
	return mounts, nil
}

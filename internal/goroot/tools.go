package goroot

import (
	"os"
	"runtime"
	"strings"
)

// toolScripts stand in for those of Go's tools that need the user's own GOROOT.
var toolScripts = map[string]string{
	// go test -cover runs it on the host. Go builds it on demand, which cannot be
	// done with the patched runtime.
	"covdata": `GOROOT=$stock exec "$stock/bin/go" tool covdata "$@"`,
	// It names the standard library's files by GOROOT, which is empty under -trimpath.
	// The overlay's name would mean nothing to the user, and would not last.
	// It also keeps most of what it allocates, so collecting that often is a waste.
	"link": `GOGC=${GOGC:-400} GOMEMLIMIT=${GOMEMLIMIT:-3GiB} GOROOT=${GOROOT:+$stock} exec "$stock/` + toolDir + `/link" "$@"`,
}

const toolDir = "pkg/tool/" + runtime.GOOS + "_" + runtime.GOARCH

func (r *Root) wrapTools(tree linkTree) error {
	for tool, command := range toolScripts {
		name := toolDir + "/" + tool
		script := "#!/bin/sh\nstock='" + strings.ReplaceAll(r.Stock, "'", `'\''`) + "'\n" + command + "\n"
		if err := tree.write(name, []byte(script)); err != nil {
			return err
		}
		if err := os.Chmod(tree.path(name), 0o755); err != nil {
			return err
		}
	}
	return nil
}

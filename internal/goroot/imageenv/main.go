// Imageenv runs a command, such as a linter, in the environment that images are
// built in:
//
//	go run ./internal/goroot/imageenv arm64 go vet -tags yolk ./kernel/...
package main

import (
	"context"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/yolk-go/yolk/internal/goroot"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) < 3 {
		log.Fatal("usage: imageenv ARCH COMMAND [ARG...]")
	}
	root, err := goroot.Open(context.Background(), "", os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	os.Setenv("PATH", filepath.Join(root.Stock, "bin")+":"+os.Getenv("PATH"))
	cmd := exec.Command(os.Args[2], os.Args[3:]...)
	cmd.Env = append(os.Environ(), root.Env()...)
	cmd.Env = append(cmd.Env, "GOFLAGS="+strings.Join(goroot.Flags("", false), " ")) // to share what images have compiled
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	if err := cmd.Run(); err != nil {
		log.Fatal(err)
	}
}

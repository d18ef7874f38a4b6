//go:build linux

package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

// yolk runs programs with the yolk command, whose own time counts.
type yolk struct {
	dir, executable string
	built           map[string]bool
}

func newYolk(ctx context.Context, dir string) (*yolk, error) {
	y := &yolk{dir, filepath.Join(dir, "yolk"), map[string]bool{}}
	_, err := output(exec.CommandContext(ctx, "go", "build", "-o", y.executable, "./cmd/yolk"))
	return y, err
}

func (y *yolk) name() string      { return "yolk" }
func (y *yolk) directory() string { return y.dir }

func (y *yolk) environ(m machine) []string {
	if m.fitTLB {
		return os.Environ()
	}
	return append(os.Environ(), "YOLK_FIT_TLB=0")
}

func (y *yolk) build(ctx context.Context, dir, image string) error {
	cmd := exec.CommandContext(ctx, y.executable, "build", "-arch", *arch, "-o", image)
	cmd.Dir = dir
	_, err := output(cmd)
	return err
}

func (y *yolk) files(ctx context.Context, m machine) ([]string, error) {
	image := filepath.Join(y.dir, filepath.Base(m.program)+".img")
	if !y.built[image] {
		if err := y.build(ctx, m.program, image); err != nil {
			return nil, err
		}
		y.built[image] = true
	}
	return []string{image}, nil
}

func (y *yolk) command(files []string, m machine) ([]string, error) {
	if m.counted || m.nested {
		options := []string{"yolk.ip=" + guestAddress + "/24"}
		if m.counted {
			options = append(options, "yolk.poll=0") // or waiting for the client would count as work
		}
		return plainCommand(files[0], options, m)
	}
	args := []string{y.executable, "run", "-cpus", fmt.Sprint(m.cpus), "-mem", fmt.Sprint(m.memory, "M"), "-net", m.network.String()}
	if m.network == tapNetwork {
		args = append(args, "-ip", guestAddress+"/24")
	}
	if m.disk != "" {
		args = append(args, "-disk", m.disk+":/data")
	}
	for _, p := range m.ports {
		args = append(args, "-p", fmt.Sprint(p.Host, ":", p.Guest))
	}
	return append(append(args, files[0]), m.args...), nil
}

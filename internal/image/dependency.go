package image

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// leaveModuleCache makes room for the kernel's import in a main package that is in
// the module cache, where go allows no overlay. It adds to the overlay a go.mod or
// go.work that replaces the package's module with a link to it, and returns the
// package's directory by way of that link. It leaves any other package as it is.
func (t *Toolchain) leaveModuleCache(ctx context.Context, mainDir string, overlay map[string]string) (string, map[string]string, error) {
	env, err := t.goOutput(t.Root.Command(ctx, "env", "GOMODCACHE", "GOWORK"))
	if err != nil {
		return "", nil, err
	}
	moduleCache, file, _ := strings.Cut(env, "\n")
	if !strings.HasPrefix(mainDir, filepath.Clean(moduleCache)+"/") {
		return mainDir, overlay, nil
	}
	packages, err := t.list(ctx, nil, append([]string{"-find"}, t.Packages...)...)
	if err != nil {
		return "", nil, err
	}
	module := packages[0].Module
	if module == nil || module.Main {
		return "", nil, fmt.Errorf("%s is in the module cache: name the program as PACKAGE@VERSION", mainDir)
	}
	link, err := stableLink(module.Dir)
	if err != nil {
		return "", nil, err
	}
	verb := "work"
	if file == "" || file == "off" {
		mainModule, err := t.goOutput(t.Command(ctx, "list", "-m", "-json=false", "-f={{.GoMod}}"))
		if err != nil {
			return "", nil, err
		}
		verb, file = "mod", mainModule
	}
	edited, err := t.goOutput(t.Root.Command(ctx, verb, "edit", "-print", "-replace="+module.Path+"@"+module.Version+"="+link, file))
	if err != nil {
		return "", nil, err
	}
	if overlay == nil {
		overlay = map[string]string{}
	}
	overlay[file] = filepath.Join(t.work, "edited."+verb)
	return link + strings.TrimPrefix(mainDir, module.Dir), overlay, os.WriteFile(overlay[file], []byte(edited+"\n"), 0o666)
}

// stableLink returns a link to dir that is the same in every build, so that go's
// cache of compiled packages serves.
func stableLink(dir string) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	link := filepath.Join(cache, "yolk", "modules", fmt.Sprintf("%.8x", sha256.Sum256([]byte(dir))))
	if err := os.MkdirAll(filepath.Dir(link), 0o777); err != nil {
		return "", err
	}
	if err := os.Symlink(dir, link); err != nil && !errors.Is(err, fs.ErrExist) {
		return "", err
	}
	return link, nil
}

// goOutput runs a go command in the build's directory, and makes its complaint
// the error.
func (t *Toolchain) goOutput(cmd *exec.Cmd) (string, error) {
	cmd.Dir = t.dir
	out, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		err = errors.New(strings.TrimSpace(string(exit.Stderr)))
	}
	return strings.TrimSpace(string(out)), err
}

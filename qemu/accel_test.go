package qemu

import (
	"context"
	"errors"
	"os"
	"runtime"
	"slices"
	"testing"
)

func TestAcceleratorIsChosen(t *testing.T) {
	foreign := map[string]string{"amd64": "arm64", "arm64": "amd64"}[runtime.GOARCH]
	native := emulation
	if checkHardware() == nil {
		native = hardwareAccelerator
	}
	for _, c := range []struct{ arch, field, variable, want, complaint string }{
		{runtime.GOARCH, "", "", native, ""},
		{runtime.GOARCH, "", "tcg", "tcg", ""},
		{runtime.GOARCH, "auto", "tcg", native, ""},
		{runtime.GOARCH, "tcg", "nonsense", "tcg", ""},
		{foreign, "auto", "", "tcg", ""},
		{foreign, hardwareAccelerator, "", "", "the image is for " + foreign},
		{runtime.GOARCH, "xen", "", "", `unknown accelerator "xen": use auto`},
		{runtime.GOARCH, "", "tcg,thread=single", "", "in $YOLK_ACCEL"},
	} {
		t.Setenv(accelVariable, c.variable)
		args, err := Config{Image: "x", Arch: c.arch, Accel: c.field}.Command()
		if c.complaint != "" {
			wantError(t, err, c.complaint)
		} else if err != nil || args[slices.Index(args, "-accel")+1] != c.want {
			t.Errorf("%+v: got %q, %v", c, args, err)
		}
	}
}

func TestBrokenAcceleratorNamesTheWayOut(t *testing.T) {
	g, err := Start(t.Context(), fake(t, "internal error"))
	if err != nil {
		t.Fatal(err)
	}
	go g.watchAccelerator(Config{Accel: "kvm"}) // as Start does on a host that has it
	wantError(t, g.Wait(), "used KVM. To emulate it instead, pass -accel tcg")
}

func TestBootRecordIsRemoved(t *testing.T) {
	for _, step := range []string{"hang", "refuse"} {
		c, dir := fake(t, step), t.TempDir()
		t.Setenv("TMPDIR", dir)
		ctx, cancel := context.WithCancel(t.Context())
		g, err := Start(ctx, c)
		if left, _ := os.ReadDir(dir); len(left) > 0 || (err != nil) != (step == "refuse") {
			t.Errorf("%s: %v, and %v is left", step, err, left)
		}
		if cancel(); g != nil && !errors.Is(g.Wait(), context.Canceled) {
			t.Errorf("%s: the guest ended early: %v", step, g.Wait())
		}
	}
}

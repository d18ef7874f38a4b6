package qemu

import (
	"cmp"
	"fmt"
	"os"
	"runtime"
	"strings"
)

const (
	accelVariable = "YOLK_ACCEL"
	automatic     = "auto"
	emulation     = "tcg"
)

// chooseAccelerator returns the accelerator to name to QEMU.
func (c Config) chooseAccelerator() (string, error) {
	asked, origin := c.Accel, ""
	if asked == "" {
		asked, origin = cmp.Or(os.Getenv(accelVariable), automatic), " in $"+accelVariable
	}
	switch asked {
	case emulation:
		return emulation, nil
	case automatic:
		if c.Arch == runtime.GOARCH && checkHardware() == nil {
			return hardwareAccelerator, nil
		}
		return emulation, nil
	case "kvm", "hvf":
	default:
		return "", fmt.Errorf("unknown accelerator %q%s: use auto, kvm, hvf or tcg", asked, origin)
	}
	var err error
	switch {
	case asked != hardwareAccelerator:
		err = fmt.Errorf("%s does not have it", runtime.GOOS)
	case c.Arch != runtime.GOARCH:
		err = fmt.Errorf("the image is for %s and the host is %s", c.Arch, runtime.GOARCH)
	default:
		err = checkHardware()
	}
	if err != nil {
		return "", fmt.Errorf("cannot use accelerator %s%s: %w; use auto or tcg", asked, origin, err)
	}
	return asked, nil
}

// suggestEmulation adds the way out to a failure that may be the accelerator's.
// Falling back unasked would make a server many times slower, unnoticed.
func (c Config) suggestEmulation(err error) error {
	if c.Accel == emulation {
		return err
	}
	return fmt.Errorf("%w\nThe machine used %s. To emulate it instead, pass -accel tcg or set %s=tcg",
		err, strings.ToUpper(c.Accel), accelVariable)
}

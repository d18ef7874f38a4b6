package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/yolk-go/yolk/internal/wire"
	"github.com/yolk-go/yolk/qemu"
)

var sizePattern = regexp.MustCompile(`^(\d{1,6}(?:\.\d+)?) ?([kmgt])(?:i?b)?$`)

// parseSize parses an amount of memory. As for RAM anywhere, MB means MiB.
func parseSize(s string) (int64, error) {
	match := sizePattern.FindStringSubmatch(strings.ToLower(s))
	if match != nil {
		number, _ := strconv.ParseFloat(match[1], 64)
		if size := math.Ldexp(number, 10*(1+strings.Index("kmgt", match[2]))); size >= 1 {
			return int64(size), nil
		}
	}
	return 0, errors.New("use a positive size with a unit, such as 256M or 1.5G")
}

func parseCount(s string) (int, error) {
	n, err := strconv.Atoi(s)
	if err != nil || n < 1 {
		return 0, errors.New("use a whole number, 1 or more")
	}
	return n, nil
}

func parseDuration(s string) (time.Duration, error) {
	d, err := time.ParseDuration(s)
	if err != nil || d < 0 {
		return 0, errors.New("use a duration with a unit, such as 500us or 30s")
	}
	return d, nil
}

var portPattern = regexp.MustCompile(`^(?:([^-].*?):)??(?:(\d+):)?(\d+)(?:/(tcp|udp))?$`)

// parsePort parses [ADDR:][HOST:]GUEST[/udp].
func parsePort(s string) (qemu.Port, error) {
	match := portPattern.FindStringSubmatch(s)
	if match == nil {
		return qemu.Port{}, errors.New("use [ADDR:][HOST:]GUEST[/udp], such as 8080 or 8080:80")
	}
	host, hostErr := strconv.ParseUint(cmp.Or(match[2], match[3]), 10, 16)
	guest, guestErr := strconv.ParseUint(match[3], 10, 16)
	if hostErr != nil || guestErr != nil || guest == 0 {
		return qemu.Port{}, errors.New("use ports from 1 to 65535")
	}
	addr := match[1]
	if addr == "localhost" {
		addr = ""
	}
	return qemu.Port{Addr: addr, Host: int(host), Guest: int(guest), UDP: match[4] == "udp"}, nil
}

// The host's directory may hold colons; the guest's may not.
var volumePattern = regexp.MustCompile(`(?s)^(.+):(/[^:]*)(?::(ro|rw))?$`)

// parseVolume parses HOSTDIR:GUESTDIR[:ro].
func parseVolume(s string) (qemu.Volume, error) {
	match := volumePattern.FindStringSubmatch(s)
	if match == nil {
		return qemu.Volume{}, errors.New("use HOSTDIR:GUESTDIR[:ro] with an absolute GUESTDIR, such as data:/data")
	}
	host, err := filepath.Abs(match[1])
	return qemu.Volume{Host: host, Guest: match[2], ReadOnly: match[3] == "ro"}, err
}

var diskPattern = regexp.MustCompile(`(?s)^(.+):(/[^:]*)(?::(ro|rw|format))?$`)

// parseDisk parses FILE:GUESTDIR[:ro|:format].
func parseDisk(s string) (qemu.Disk, error) {
	match := diskPattern.FindStringSubmatch(s)
	if match == nil {
		return qemu.Disk{}, errors.New("use FILE:GUESTDIR[:ro|:format] with an absolute GUESTDIR, such as data.disk:/data")
	}
	file, err := filepath.Abs(match[1])
	return qemu.Disk{File: file, Guest: match[2], ReadOnly: match[3] == "ro", Format: match[3] == "format"}, err
}

// builtInOptions are the boot options that an image can carry.
var builtInOptions = []string{
	wire.OptionName, wire.OptionDir, wire.OptionHostname, wire.OptionIP, wire.OptionDisk, wire.OptionVolume,
	wire.OptionSlice, wire.OptionPoll, wire.OptionVerbose, wire.OptionStrace,
}

func parseOption(s string) (string, error) {
	if name, _, hasValue := strings.Cut(s, "="); !hasValue || !slices.Contains(builtInOptions, name) {
		return "", errors.New("use NAME=VALUE, with one of " + strings.Join(builtInOptions, ", "))
	}
	return s, nil
}

// chdir carries out go's -C flag, which applies to the flags after it too.
func chdir(dir string) error {
	if err := os.Chdir(dir); err != nil {
		return fmt.Errorf("cannot go there: %w", errors.Unwrap(err))
	}
	return nil
}

func isDirectory(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

package main

import (
	"flag"
	"fmt"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/internal/archive"
	"github.com/yolk-go/yolk/qemu"
)

func checkParser[T comparable](t *testing.T, parse func(string) (T, error), good map[string]T, bad ...string) {
	t.Helper()
	for s, want := range good {
		if got, err := parse(s); got != want || err != nil {
			t.Errorf("%q gives %v, %v; want %v", s, got, err, want)
		}
	}
	for _, s := range bad {
		if got, err := parse(s); err == nil {
			t.Errorf("%q gives %v; want an error", s, got)
		}
	}
}

func TestParseSize(t *testing.T) {
	checkParser(t, parseSize, map[string]int64{
		"256M": 256 << 20, "256m": 256 << 20, "256MiB": 256 << 20, "256MB": 256 << 20,
		"1G": 1 << 30, "1.5GB": 3 << 29, "65536k": 64 << 20,
	}, "", "256", "0M", "-1G", "1e3M", "NaNG", "M", "1X", "1G,slots=2", "99999999999T")
}

func TestParsePort(t *testing.T) {
	checkParser(t, parsePort, map[string]qemu.Port{
		"8080:80":           {Host: 8080, Guest: 80},
		"0:80/tcp":          {Guest: 80},
		"localhost:1:2":     {Host: 1, Guest: 2},
		"0.0.0.0:53:54/udp": {Addr: "0.0.0.0", Host: 53, Guest: 54, UDP: true},
		"8080":              {Host: 8080, Guest: 8080},
		"53/udp":            {Host: 53, Guest: 53, UDP: true},
		"0.0.0.0:80":        {Addr: "0.0.0.0", Host: 80, Guest: 80},
	}, "", "0", ":80", "80:", "80:0", "65536:80", "-1:80", "80:80/sctp", "80:80,restrict=off")
}

func TestParseVolume(t *testing.T) {
	checkParser(t, parseVolume, map[string]qemu.Volume{
		"/a:/b":          {Host: "/a", Guest: "/b"},
		"/a:/b:rw":       {Host: "/a", Guest: "/b"},
		"/a:x, é:/b :ro": {Host: "/a:x, é", Guest: "/b ", ReadOnly: true},
	}, "", "/a", "/a:b", ":/b", "/a:/b:readonly")
}

func TestParseDisk(t *testing.T) {
	checkParser(t, parseDisk, map[string]qemu.Disk{
		"/a:/b":        {File: "/a", Guest: "/b"},
		"/a:x:/b:ro":   {File: "/a:x", Guest: "/b", ReadOnly: true},
		"/a:/b:format": {File: "/a", Guest: "/b", Format: true},
	}, "", "/a", "/a:b", "/a:/b:new")
}

func TestParseFile(t *testing.T) {
	checkParser(t, parseFile, map[string]archive.File{
		"site/a.txt":    {Host: "site/a.txt", Guest: "/site/a.txt"},
		"../a":          {Host: "../a", Guest: "/a"},
		"x/a.txt:/etc/": {Host: "x/a.txt", Guest: "/etc/a.txt"},
		".:/www/":       {Host: ".", Guest: "/www"},
	}, "", ":/a", "a:")
}

func TestParseTest(t *testing.T) {
	for line, want := range map[string]string{
		"":                                   "1 [] [] [] []",
		"-v -p 2 -cpus 4 ./... -run X":       "4 [-p=2] [-v -run=X] [./...] []",
		"-n --timeout 1m -cpu 1,2 -tags a x": "1 [-n=true -tags=a] [-timeout=1m -cpu=1,2] [x] []",
		"-run -cpus a b":                     "1 [] [-run=-cpus] [a b] []",
		"a -golden file -json -cpus=2":       "2 [] [-json] [a] [-golden file]",
		"-test.v a -args -cpus 2":            "1 [] [-test.v] [a] [-args -cpus 2]",
	} {
		c, err := parseTest(strings.Fields(line))
		if err != nil {
			t.Errorf("%q: %v", line, err)
		} else if got := fmt.Sprint(max(c.machine.CPUs, 1), c.goFlags, c.testFlags, c.packages, c.testArgs); got != want {
			t.Errorf("%q gives %s; want %s", line, got, want)
		}
	}
}

func TestEveryFlagIsInTheHelp(t *testing.T) {
	var o options
	set := o.newFlagSet("run")
	o.addMachineFlags(set)
	set.VisitAll(func(f *flag.Flag) {
		if !strings.Contains(topics["run"], "-"+f.Name+" ") {
			t.Errorf("yolk help run does not list -%s", f.Name)
		}
	})
}

// FuzzFlagValues checks that a value is either refused or in range.
func FuzzFlagValues(f *testing.F) {
	for _, seed := range []string{"1.5GB", "0.0.0.0:53:53/udp", "a:b:/c:ro", "../x:y/"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, s string) {
		if size, err := parseSize(s); err == nil && size < 1 {
			t.Errorf("size %d", size)
		}
		if p, err := parsePort(s); err == nil && (p.Host < 0 || p.Guest < 1 || max(p.Host, p.Guest) > 65535) {
			t.Errorf("port %v", p)
		}
		if v, err := parseVolume(s); err == nil && !(path.IsAbs(v.Host) && path.IsAbs(v.Guest)) {
			t.Errorf("volume %v", v)
		}
		if file, err := parseFile(s); err == nil && file.Guest != path.Join("/", file.Guest) {
			t.Errorf("file %v", file)
		}
	})
}

// FuzzParseTest checks that a flag never becomes a package, and that what
// follows -args is passed on whole.
func FuzzParseTest(f *testing.F) {
	f.Add("-v -cpus 2 ./... -run X -golden -args -mem 1G")
	f.Fuzz(func(t *testing.T, line string) {
		args := strings.Fields(line)
		if strings.Contains(line, "-C") {
			return // it would move this process
		}
		c, err := parseTest(args)
		if err != nil {
			return
		}
		if slices.ContainsFunc(c.packages, func(p string) bool { return len(p) > 1 && p[0] == '-' }) {
			t.Errorf("packages %q", c.packages)
		}
		if i := slices.Index(c.testArgs, "-args"); i >= 0 && !strings.HasSuffix(strings.Join(args, " "), strings.Join(c.testArgs[i:], " ")) {
			t.Errorf("test arguments %q", c.testArgs)
		}
	})
}

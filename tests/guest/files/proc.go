//go:build linux

package main

import (
	"bytes"
	"fmt"
	"os"
	"reflect"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

func text(name string) string { return string(must(os.ReadFile(name))) }

// match returns the groups of a pattern that a file must have, at the start of a line.
func match(name, pattern string, args ...any) []string {
	pattern = fmt.Sprintf(pattern, args...)
	groups := regexp.MustCompile("(?m)^" + pattern).FindStringSubmatch(text(name))
	if groups == nil {
		panic(fmt.Sprintf("%s lacks %q:\n%s", name, pattern, text(name)))
	}
	return groups[1:]
}

func near(got, want, slack int) {
	if got < want-slack || got > want+slack {
		panic(fmt.Sprintf("got %d, want %d ± %d", got, want, slack))
	}
}

// procFiles checks /proc against what the program knows by other means. The
// argument is a line of /proc/mounts.
func procFiles(mount string) {
	const used, slack = 8 << 20, 2 << 20
	number := func(name, pattern string) int { return must(strconv.Atoi(match(name, pattern)[0])) }
	statField := func(n int) int { return must(strconv.Atoi(strings.Fields(text("/proc/self/stat"))[n-1])) }
	equal(must(os.Readlink("/proc/self")), fmt.Sprint(os.Getpid()))
	equal(must(os.Readlink("/proc/self/cwd")), must(os.Getwd()))
	equal(text("/proc/1/cmdline"), strings.Join(os.Args, "\x00")+"\x00")
	equal(len(strings.Fields(text("/proc/self/stat"))), 52)

	total, available := ram()
	equal(number("/proc/meminfo", `MemTotal: +(\d+) kB`)<<10, total)
	equal(number("/sys/fs/cgroup/memory.max", `(\d+)`), total)
	near(number("/proc/meminfo", `MemAvailable: +(\d+) kB`)<<10, available, slack)
	pages := statField(24)
	m := must(unix.Mmap(-1, 0, used, readWrite, unix.MAP_PRIVATE|unix.MAP_ANON))
	clear(m)
	near((statField(24)-pages)*page, used, slack)
	near(number("/proc/self/status", `VmRSS:\s+(\d+) kB`)<<10, pages*page+used, slack)
	ok(unix.Munmap(m))

	var usage unix.Rusage
	ticks := statField(14)
	ok(unix.Getrusage(unix.RUSAGE_SELF, &usage))
	equal(int(usage.Maxrss)<<10 > pages*page+used-slack, true)
	equal(ticks <= int(usage.Utime.Nano()/1e7) && int(usage.Utime.Nano()/1e7) <= number("/proc/stat", `cpu  (\d+) `), true)
	near(number("/proc/stat", `btime (\d+)`)+number("/proc/uptime", `(\d+)`), int(time.Now().Unix()), 10)
	equal(strings.Count(text("/proc/cpuinfo"), "processor\t"), runtime.NumCPU())
	match("/sys/devices/system/cpu/online", "0-%d$", runtime.NumCPU()-1)

	old := unix.Rlimit{}
	ok(unix.Getrlimit(unix.RLIMIT_NOFILE, &old))
	ok(unix.Setrlimit(unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: 100, Max: 200}))
	match("/proc/self/limits", "Max open files +100 +200 +files")
	ok(unix.Setrlimit(unix.RLIMIT_NOFILE, &old))

	f, m := mapNew("/tmp/shown", page)
	match("/proc/self/maps", "%x-[0-9a-f]+ rw-s 00000000 .* /tmp/shown$", reflect.ValueOf(m).Pointer())
	code, pc := match("/proc/self/maps", "([0-9a-f]+)-([0-9a-f]+) r-xp .* /%s$", os.Args[0]), reflect.ValueOf(procFiles).Pointer()
	equal(must(strconv.ParseUint(code[0], 16, 64)) <= uint64(pc) && uint64(pc) < must(strconv.ParseUint(code[1], 16, 64)), true)
	ok(unix.Munmap(m))
	ok(f.Close())
	match("/proc/mounts", `\S+ %s`, mount)
	match("/proc/self/mountinfo", `\d+ \d+ \d+:\d+ / /sys/fs/cgroup ro - cgroup2 `)

	again := must(os.Open("/proc/sys/kernel/random/uuid"))
	first, second := make([]byte, 36), make([]byte, 36)
	must(again.ReadAt(first, 0))
	must(again.ReadAt(second, 0))
	equal(bytes.Equal(first, second), false)
	is(os.WriteFile("/proc/sys/fs/nr_open", []byte("1"), 0), unix.EROFS)
	is(os.Mkdir("/sys/fs/cgroup/new", 0o755), unix.EROFS)

	equal(len(must(os.ReadDir("/usr/share/zoneinfo/Europe"))) > 50, true)
	tokyo := must(time.LoadLocationFromTZData("", []byte(text("/usr/share/zoneinfo/Asia/Tokyo"))))
	equal(time.Unix(1e9, 0).In(tokyo).Format("15 MST"), "10 JST")
}

// watch waits, through Go's poller, for the events of a file's life.
func watch(dir string) {
	const changes = unix.IN_ALL_EVENTS &^ (unix.IN_OPEN | unix.IN_ACCESS | unix.IN_CLOSE)
	fd := must(unix.InotifyInit1(unix.IN_NONBLOCK))
	in := os.NewFile(uintptr(fd), "inotify")
	defer in.Close()
	must(unix.InotifyAddWatch(fd, dir, changes))
	go func() {
		ok(os.WriteFile(dir+"/old", []byte("x"), 0o644))
		must(unix.InotifyAddWatch(fd, dir+"/old", changes))
		ok(os.Rename(dir+"/old", dir+"/new"))
		ok(os.Remove(dir + "/new"))
	}()
	want := []string{"1 0x100 old", "1 0x2 old", "1 0x40 old", "1 0x80 new", "2 0x800 ", "2 0x4 ", "2 0x400 ", "2 0x8000 ", "1 0x200 new"}
	var got []string
	for len(got) < len(want) {
		b := make([]byte, page)
		for b = b[:must(in.Read(b))]; len(b) > 0; b = b[unix.SizeofInotifyEvent+b[12]:] {
			name := bytes.TrimRight(b[unix.SizeofInotifyEvent:][:b[12]], "\x00")
			got = append(got, fmt.Sprintf("%d %#x %s", b[0], int(b[5])<<8|int(b[4]), name))
		}
	}
	equal(got, want)
}

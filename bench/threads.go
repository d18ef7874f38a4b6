//go:build linux

package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// A thread is one of the host's.
type thread struct{ process, id int }

func (t thread) read(file string) string {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%d/%s", t.process, t.id, file))
	return string(text)
}

// threadsOf returns the threads of a process and its descendants.
func threadsOf(pid int) (threads []thread) {
	tasks, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*", pid))
	for _, task := range tasks {
		id, _ := strconv.Atoi(filepath.Base(task))
		threads = append(threads, thread{pid, id})
		for child := range strings.FieldsSeq(thread{pid, id}.read("children")) {
			pid, _ := strconv.Atoi(child)
			threads = append(threads, threadsOf(pid)...)
		}
	}
	return threads
}

func (t thread) ran() (d time.Duration) {
	fmt.Sscan(t.read("schedstat"), (*int64)(&d))
	return d
}

// processorTime returns how long those threads have run.
func processorTime(pid int) (total time.Duration) {
	for _, t := range threadsOf(pid) {
		total += t.ran()
	}
	return total
}

// placeVCPUs gives each vCPU a core of the host, on which anything else goes first. With no
// core to spare, the clients and QEMU's main thread would wait for a vCPU's time slice, or
// one vCPU for another's, and a request's tail would measure the host's scheduler.
func (g *guest) placeVCPUs() error {
	var allowed unix.CPUSet
	if err := unix.SchedGetaffinity(0, &allowed); err != nil {
		return err
	}
	// They are the busiest of QEMU's other threads, as they have booted the guest.
	vcpus := slices.DeleteFunc(threadsOf(g.cmd.Process.Pid), func(t thread) bool {
		return t.id == t.process || !strings.HasPrefix(thread{t.process, t.process}.read("comm"), "qemu")
	})
	slices.SortFunc(vcpus, func(a, b thread) int { return cmp.Compare(b.ran(), a.ran()) })
	if len(vcpus) < g.cpus || allowed.Count() < g.cpus {
		return fmt.Errorf("%w: %d vCPUs need as many threads and cores", errSkipped, g.cpus)
	}
	core := 0
	for _, t := range vcpus[:g.cpus] {
		for !allowed.IsSet(core) {
			core++
		}
		var own unix.CPUSet
		own.Set(core)
		allowed.Clear(core)
		if err := cmp.Or(unix.SchedSetaffinity(t.id, &own), unix.SchedSetAttr(t.id, &unix.SchedAttr{Policy: unix.SCHED_IDLE}, 0)); err != nil {
			return err
		}
	}
	return nil
}

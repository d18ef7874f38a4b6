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

// placeVCPUs gives each vCPU a core of the host, and keeps the clients and QEMU's other
// threads on the cores that are left, until it is undone. With none left, they go ahead of
// the vCPUs: waiting for a vCPU's time slice, a request would measure the host's scheduler.
func (g *guest) placeVCPUs() (undo func(), err error) {
	var allowed unix.CPUSet
	if err := unix.SchedGetaffinity(0, &allowed); err != nil {
		return nil, err
	}
	// They are the busiest of QEMU's other threads, as they have booted the guest.
	vcpus := slices.DeleteFunc(threadsOf(g.cmd.Process.Pid), func(t thread) bool {
		return t.id == t.process || !strings.HasPrefix(thread{t.process, t.process}.read("comm"), "qemu")
	})
	slices.SortFunc(vcpus, func(a, b thread) int { return cmp.Compare(b.ran(), a.ran()) })
	if len(vcpus) < g.cpus || allowed.Count() < g.cpus {
		return nil, fmt.Errorf("%w: %d vCPUs need as many threads and cores", errSkipped, g.cpus)
	}
	left, own := allowed, make([]unix.CPUSet, g.cpus)
	for i, core := 0, 0; i < len(own); core++ {
		if left.IsSet(core) {
			own[i].Set(core)
			left.Clear(core)
			i++
		}
	}
	undo = func() { confine(allowed) }
	if left.Count() > 0 {
		confine(left)
	}
	for i, t := range vcpus[:g.cpus] {
		if err := cmp.Or(unix.SchedSetaffinity(t.id, &own[i]), unix.SchedSetAttr(t.id, &unix.SchedAttr{Policy: unix.SCHED_IDLE}, 0)); err != nil {
			undo()
			return nil, err
		}
	}
	return undo, nil
}

// confine keeps this process and its descendants on some cores.
func confine(cores unix.CPUSet) {
	for _, t := range threadsOf(os.Getpid()) {
		unix.SchedSetaffinity(t.id, &cores) // which fails only for a thread that has ended
	}
}

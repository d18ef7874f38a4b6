//go:build linux

package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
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

// processorTime returns how long those threads have run.
func processorTime(pid int) (total time.Duration) {
	for _, t := range threadsOf(pid) {
		var ran int64
		fmt.Sscan(t.read("schedstat"), &ran)
		total += time.Duration(ran)
	}
	return total
}

// deferVCPUs lets the clients and QEMU's main thread, which carries the frames, go ahead
// of the guest. On a host with no spare core they would wait for the end of a vCPU's time
// slice, and a request's tail would measure the host's scheduler.
func (g *guest) deferVCPUs() error {
	for _, t := range threadsOf(g.cmd.Process.Pid) {
		if t.id != t.process && strings.HasPrefix(thread{t.process, t.process}.read("comm"), "qemu") {
			err := unix.SchedSetAttr(t.id, &unix.SchedAttr{Policy: unix.SCHED_IDLE}, 0)
			if err != nil && !errors.Is(err, unix.ESRCH) {
				return err
			}
		}
	}
	return nil
}

//go:build linux

package syscalls

import (
	"time"

	"golang.org/x/sys/unix"
)

// Calls that tell the time, and sleep. Package time needs none of them.

func readClock(id int) (time.Duration, error) {
	switch id {
	case unix.CLOCK_REALTIME, unix.CLOCK_REALTIME_COARSE, unix.CLOCK_TAI:
		return time.Duration(time.Now().UnixNano()), nil
	case unix.CLOCK_MONOTONIC, unix.CLOCK_MONOTONIC_COARSE, unix.CLOCK_MONOTONIC_RAW, unix.CLOCK_BOOTTIME:
		return uptime(), nil
	case unix.CLOCK_PROCESS_CPUTIME_ID:
		return busyTime(), nil
	}
	return 0, unix.EINVAL
}

func clockGettime(a *Args) (int, error) {
	now, err := readClock(a.Int(0))
	if err == nil {
		*Pointer[unix.Timespec](a, 1) = unix.NsecToTimespec(int64(now))
	}
	return 0, err
}

func clockGetres(a *Args) (int, error) {
	_, err := readClock(a.Int(0))
	if err == nil && !a.Null(1) {
		*Pointer[unix.Timespec](a, 1) = unix.Timespec{Nsec: 1}
	}
	return 0, err
}

func gettimeofday(a *Args) (int, error) {
	if !a.Null(0) {
		*Pointer[unix.Timeval](a, 0) = unix.NsecToTimeval(time.Now().UnixNano())
	}
	if !a.Null(1) {
		*Pointer[[2]int32](a, 1) = [2]int32{} // the zone: UTC
	}
	return 0, nil
}

func nanosleep(a *Args) (int, error) {
	d, err := durationOf(*Pointer[unix.Timespec](a, 0))
	time.Sleep(d)
	return 0, err
}

func clockNanosleep(a *Args) (int, error) {
	now, err := readClock(a.Int(0))
	if err != nil || a.Int(0) == unix.CLOCK_PROCESS_CPUTIME_ID {
		return 0, unix.EINVAL
	}
	d, err := durationOf(*Pointer[unix.Timespec](a, 2))
	if a.Int(1)&unix.TIMER_ABSTIME != 0 {
		d -= now
	}
	time.Sleep(d)
	return 0, err
}

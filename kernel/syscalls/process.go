//go:build linux

package syscalls

import (
	"runtime"
	"sync/atomic"
	"time"

	"github.com/yolk-go/yolk/kernel/file"
	"github.com/yolk-go/yolk/kernel/fs"
	"golang.org/x/sys/unix"
)

// Calls about the process and the machine. The program is process 1 and runs as
// root, as it would in a container.

const pid = 1

// Random fills p with secret random bytes, or says why it cannot. The kernel
// sets it as it starts.
var Random = func(p []byte) error { return unix.EIO }

func init() { fs.Random = func(p []byte) error { return Random(p) } }

func getrandom(a *Args) (int, error) {
	if a.Int(2)&^(unix.GRND_NONBLOCK|unix.GRND_RANDOM|unix.GRND_INSECURE) != 0 {
		return 0, unix.EINVAL
	}
	return Fill(a.Bytes(0), func(p []byte) (int, error) { return len(p), Random(p) })
}

func exitGroup(a *Args) (int, error) {
	exit(a.Int(0) & 0xff)
	return 0, nil
}

func getpid(*Args) (int, error)  { return pid, nil }
func getppid(*Args) (int, error) { return 0, nil }
func gettid(*Args) (int, error)  { return threadID(), nil }
func rootID(*Args) (int, error)  { return 0, nil }
func umask(a *Args) (int, error) { return int(fs.SetUmask(uint32(a.Int(0)))), nil }

// checkSelf checks that an argument names this process, by its number or as 0.
func (a *Args) checkSelf(i int) error {
	if a.Int(i) != 0 && a.Int(i) != pid {
		return unix.ESRCH
	}
	return nil
}

// getpgid also answers getsid: the process leads its group and its session.
func getpgid(a *Args) (int, error) { return pid, a.checkSelf(0) }

// getresid answers getresuid and getresgid.
func getresid(a *Args) (int, error) {
	for i := range 3 {
		*Pointer[uint32](a, i) = 0
	}
	return 0, nil
}

func getgroups(a *Args) (int, error) {
	if a.Int(0) < 0 {
		return 0, unix.EINVAL
	}
	return 0, nil
}

// keepCaps would matter if the program could stop being root.
var keepCaps atomic.Int32

func prctl(a *Args) (int, error) {
	switch option := a.Int(0); {
	case option == unix.PR_GET_KEEPCAPS:
		return int(keepCaps.Load()), nil
	case option == unix.PR_SET_KEEPCAPS && a.Word[1] <= 1:
		keepCaps.Store(int32(a.Int(1)))
		return 0, nil
	}
	return 0, unix.EINVAL
}

func noChildren(*Args) (int, error)   { return 0, unix.ECHILD }
func notSupported(*Args) (int, error) { return 0, unix.EOPNOTSUPP }

func kill(a *Args) (int, error) {
	return raise(a.Int(1), a.checkSelf(0) == nil)
}

// tgkill does not pick the thread. Go's signals are the whole program's anyway.
func tgkill(a *Args) (int, error) {
	if a.Int(0) <= 0 || a.Int(1) <= 0 {
		return 0, unix.EINVAL
	}
	return raise(a.Int(2), a.Int(0) == pid)
}

func raise(signal int, toSelf bool) (int, error) {
	const lastSignal = 64
	switch {
	case !toSelf:
		return 0, unix.ESRCH
	case signal < 0 || signal > lastSignal:
		return 0, unix.EINVAL
	case signal > 0:
		deliver(signal)
	}
	return 0, nil
}

// Release is the version of Linux that the kernel passes for.
const Release = "6.1.0-yolk"

func uname(a *Args) (int, error) {
	var u unix.Utsname
	// Programs read the system and the release to learn which calls to make.
	copy(u.Sysname[:], "Linux")
	copy(u.Release[:], Release)
	copy(u.Version[:], "Yolk "+runtime.Version())
	copy(u.Nodename[:], fs.Hostname(false))
	copy(u.Domainname[:], "(none)")
	copy(u.Machine[:], unameMachine)
	*Pointer[unix.Utsname](a, 0) = u
	return 0, nil
}

func sysinfo(a *Args) (int, error) {
	const loadScale = 1 << 16
	memory := ReadMemory()
	info := unix.Sysinfo_t{
		Uptime: int64(uptime() / time.Second), Totalram: uint64(memory.Total), Freeram: uint64(memory.Available), Procs: 1, Unit: 1,
	}
	for i, load := range LoadAverages() {
		info.Loads[i] = uint64(load * loadScale)
	}
	*Pointer[unix.Sysinfo_t](a, 0) = info
	return 0, nil
}

func getrusage(a *Args) (int, error) {
	var usage unix.Rusage
	switch a.Int(0) {
	case unix.RUSAGE_SELF:
		usage.Utime, usage.Maxrss = unix.NsecToTimeval(int64(busyTime())), ReadMemory().Peak>>10
	case unix.RUSAGE_CHILDREN:
	default:
		return 0, unix.EINVAL
	}
	*Pointer[unix.Rusage](a, 1) = usage
	return 0, nil
}

func times(a *Args) (int, error) {
	const tick = 10 * time.Millisecond
	if !a.Null(0) {
		*Pointer[unix.Tms](a, 0) = unix.Tms{Utime: int64(busyTime() / tick)}
	}
	return int(uptime() / tick), nil
}

func schedYield(*Args) (int, error) {
	runtime.Gosched()
	return 0, nil
}

func schedGetaffinity(a *Args) (int, error) {
	size := (runtime.NumCPU() + 63) / 64 * 8
	if a.Long(1) < size || a.Long(1)%8 != 0 {
		return 0, unix.EINVAL
	}
	mask := Slice[byte](a, 2, size)
	clear(mask)
	for core := range runtime.NumCPU() {
		mask[core/8] |= 1 << (core % 8)
	}
	return size, nil
}

func getrlimit(a *Args) (int, error) {
	limit, err := Limit(a.Int(0))
	if err == nil {
		*Pointer[unix.Rlimit](a, 1) = limit
	}
	return 0, err
}

func setrlimit(a *Args) (int, error) { return 0, changeLimit(a.Int(0), *Pointer[unix.Rlimit](a, 1)) }

func prlimit(a *Args) (int, error) {
	old, err := Limit(a.Int(1))
	if err == nil {
		err = a.checkSelf(0)
	}
	if err == nil && !a.Null(2) {
		err = changeLimit(a.Int(1), *Pointer[unix.Rlimit](a, 2))
	}
	if err == nil && !a.Null(3) {
		*Pointer[unix.Rlimit](a, 3) = old
	}
	return 0, err
}

// Limit returns the limit on a resource.
func Limit(resource int) (unix.Rlimit, error) {
	switch {
	case resource == unix.RLIMIT_NOFILE:
		return file.Limits(), nil
	case resource == unix.RLIMIT_CORE:
		return unix.Rlimit{}, nil
	case resource < 0 || resource > unix.RLIMIT_RTTIME:
		return unix.Rlimit{}, unix.EINVAL
	}
	return unix.Rlimit{Cur: unix.RLIM_INFINITY, Max: unix.RLIM_INFINITY}, nil
}

// changeLimit refuses a limit that would not be enforced.
func changeLimit(resource int, wanted unix.Rlimit) error {
	old, err := Limit(resource)
	switch {
	case err != nil || wanted.Cur > wanted.Max:
		return unix.EINVAL
	case resource == unix.RLIMIT_NOFILE:
		return file.SetLimits(wanted)
	case wanted != old:
		return unix.EPERM
	}
	return nil
}

package syscalls

import (
	"time"

	"github.com/yolk-go/yolk/kernel/file"
	"golang.org/x/sys/unix"
)

const unameMachine = "x86_64"

// olderCalls continues the table with the calls that amd64 kept after Linux had
// replaced them. Each rewrites its arguments for the call that took its place.
var olderCalls = [...]*Call{
	unix.SYS_OPEN:         {"open", open, "sxo", Full, ""},
	unix.SYS_CREAT:        {"creat", creat, "so", Full, ""},
	unix.SYS_STAT:         {"stat", stat, "sx", Full, ""},
	unix.SYS_LSTAT:        {"lstat", lstat, "sx", Full, ""},
	unix.SYS_ACCESS:       {"access", access, "so", Full, ""},
	unix.SYS_MKDIR:        {"mkdir", mkdir, "so", Full, ""},
	unix.SYS_RMDIR:        {"rmdir", rmdir, "s", Full, ""},
	unix.SYS_UNLINK:       {"unlink", unlink, "s", Full, ""},
	unix.SYS_RENAME:       {"rename", rename, "ss", Full, ""},
	unix.SYS_LINK:         {"link", link, "ss", Full, ""},
	unix.SYS_SYMLINK:      {"symlink", symlink, "ss", Full, ""},
	unix.SYS_READLINK:     {"readlink", readlink, "srl", Full, ""},
	unix.SYS_CHMOD:        {"chmod", chmod, "so", Full, ""},
	unix.SYS_CHOWN:        {"chown", chown, "sdd", Full, ""},
	unix.SYS_LCHOWN:       {"lchown", lchown, "sdd", Full, ""},
	unix.SYS_UTIME:        {"utime", utime, "sx", Full, ""},
	unix.SYS_UTIMES:       {"utimes", utimes, "sx", Full, ""},
	unix.SYS_FUTIMESAT:    {"futimesat", futimesat, "asx", Full, ""},
	unix.SYS_PIPE:         {"pipe", pipe, "x", Full, ""},
	unix.SYS_INOTIFY_INIT: {"inotify_init", inotifyInit, "", Full, ""},
	unix.SYS_DUP2:         {"dup2", dup2, "dd", Full, ""},
	unix.SYS_POLL:         {"poll", poll, "xdd", Full, ""},
	unix.SYS_SELECT:       {"select", selectOld, "dxxxx", Full, ""},
	unix.SYS_EPOLL_CREATE: {"epoll_create", epollCreate, "d", Full, ""},
	unix.SYS_EPOLL_WAIT:   {"epoll_wait", epollWait, "dxdd", Full, ""},
	unix.SYS_GETPGRP:      {"getpgrp", getpid, "", Full, ""},
	unix.SYS_TIME:         {"time", seconds, "x", Full, ""},
}

// insert makes value argument i, and moves the later ones along.
func (a *Args) insert(i, value int) *Args {
	for j := len(a.Word) - 1; j > i; j-- {
		a.Word[j], a.OnStack[j] = a.Word[j-1], a.OnStack[j-1]
	}
	a.Word[i], a.OnStack[i] = uintptr(value), nil
	return a
}

// fromCwd makes the path in argument i start at the working directory.
func (a *Args) fromCwd(i int) *Args { return a.insert(i, unix.AT_FDCWD) }

const creatFlags = unix.O_WRONLY | unix.O_CREAT | unix.O_TRUNC

func open(a *Args) (int, error)     { return openat(a.fromCwd(0)) }
func creat(a *Args) (int, error)    { return openat(a.fromCwd(0).insert(2, creatFlags)) }
func stat(a *Args) (int, error)     { return fstatat(a.fromCwd(0).insert(3, 0)) }
func lstat(a *Args) (int, error)    { return fstatat(a.fromCwd(0).insert(3, unix.AT_SYMLINK_NOFOLLOW)) }
func access(a *Args) (int, error)   { return faccessat(a.fromCwd(0)) }
func mkdir(a *Args) (int, error)    { return mkdirat(a.fromCwd(0)) }
func rmdir(a *Args) (int, error)    { return unlinkat(a.fromCwd(0).insert(2, unix.AT_REMOVEDIR)) }
func unlink(a *Args) (int, error)   { return unlinkat(a.fromCwd(0).insert(2, 0)) }
func rename(a *Args) (int, error)   { return renameat(a.fromCwd(0).fromCwd(2)) }
func link(a *Args) (int, error)     { return linkat(a.fromCwd(0).fromCwd(2).insert(4, 0)) }
func symlink(a *Args) (int, error)  { return symlinkat(a.fromCwd(1)) }
func readlink(a *Args) (int, error) { return readlinkat(a.fromCwd(0)) }
func chmod(a *Args) (int, error)    { return fchmodat(a.fromCwd(0)) }
func chown(a *Args) (int, error)    { return fchownat(a.fromCwd(0).insert(4, 0)) }
func lchown(a *Args) (int, error)   { return fchownat(a.fromCwd(0).insert(4, unix.AT_SYMLINK_NOFOLLOW)) }
func utimes(a *Args) (int, error)   { return futimesat(a.fromCwd(0)) }
func pipe(a *Args) (int, error)     { return pipe2(a.insert(1, 0)) }
func poll(a *Args) (int, error)     { return pollFor(a, a.milliseconds(2)) }

func utime(a *Args) (int, error) {
	times := bothNow
	if !a.Null(1) {
		given := Pointer[unix.Utimbuf](a, 1)
		times = [2]unix.Timespec{{Sec: given.Actime}, {Sec: given.Modtime}}
	}
	return setTimes(a.fromCwd(0), times, 0)
}

func futimesat(a *Args) (int, error) {
	times := bothNow
	if !a.Null(2) {
		given := Pointer[[2]unix.Timeval](a, 2)
		times = [2]unix.Timespec{timespecOf(given[0]), timespecOf(given[1])}
	}
	return setTimes(a, times, 0)
}

func timespecOf(t unix.Timeval) unix.Timespec {
	return unix.Timespec{Sec: t.Sec, Nsec: t.Usec * int64(time.Microsecond)}
}

func dup2(a *Args) (int, error) {
	if a.Int(0) == a.Int(1) {
		_, err := file.Get(a.Int(0))
		return a.Int(0), err
	}
	return dup3(a.insert(2, 0))
}

func selectOld(a *Args) (int, error) {
	if a.Null(4) {
		return selectFor(a, forever)
	}
	timeout, err := durationOf(timespecOf(*Pointer[unix.Timeval](a, 4)))
	if err != nil {
		return 0, err
	}
	start := time.Now()
	ready, err := selectFor(a, timeout)
	*Pointer[unix.Timeval](a, 4) = unix.NsecToTimeval(int64(max(0, timeout-time.Since(start))))
	return ready, err
}

func epollCreate(a *Args) (int, error) {
	if a.Int(0) <= 0 {
		return 0, unix.EINVAL
	}
	return epollCreate1(a.insert(0, 0))
}

func seconds(a *Args) (int, error) {
	now := time.Now().Unix()
	if !a.Null(0) {
		*Pointer[int64](a, 0) = now
	}
	return int(now), nil
}

func inotifyInit(*Args) (int, error) { return inotifyInit1(new(Args)) }

// Package wire defines all that host and guest say to each other. It is the
// only package that both sides import, and it imports nothing, because the
// guest uses it before there is a heap.
//
// The host speaks first, with a boot record in front of the initrd. After that
// both sides exchange frames on one virtio console port. One port keeps output
// and exit status in order; a port for each stream would not.
//
// An image names the Version that it was built with, and the host speaks that
// version to it. Both sides skip options and frames that they do not know, and
// a guest awaits an answer only if a boot option has promised one. See
// docs/formats.md.
package wire

// Version is the version of the boot record and the frames. Version 2 added
// disks, terminals, windows, and the Unsupported and Time frames.
const Version = 2

// A boot record is BootMagic, then the version and the length of the words as
// little-endian 32-bit numbers, then the words, each ended by a zero byte. The
// words are those of a boot command line, with no quoting. A cpio archive may
// follow directly.
const (
	BootMagic      = "YOLKBOOT"
	BootHeaderSize = 16
	MaxBootWords   = 1 << 20 // bytes
)

// Boot options are words of the form NAME=VALUE. The words after EndOfOptions
// are the program's arguments.
const (
	OptionName     = "yolk.name"     // the program's os.Args[0]
	OptionEnv      = "yolk.env"      // KEY=VALUE, once for each variable
	OptionDir      = "yolk.dir"      // the working directory
	OptionVolume   = "yolk.volume"   // TAG:ro|rw:GUESTDIR, once for each volume
	OptionDisk     = "yolk.disk"     // label=L|uuid=U|serial=S:ro|rw|format:GUESTDIR, once for each disk
	OptionIP       = "yolk.ip"       // dhcp, or a static address
	OptionHostname = "yolk.hostname" // the machine's name, in place of a lease's
	OptionSlice    = "yolk.slice"    // the time slice, as a Go duration
	OptionPoll     = "yolk.poll"     // how long an idle core may watch the network cards, as a Go duration
	OptionVerbose  = "yolk.verbose"  // 1 prints a timeline of the boot
	OptionStrace   = "yolk.strace"   // 1 prints each system call
	OptionTime     = "yolk.time"     // Unix nanoseconds at which the host launched the machine
	OptionHosted   = "yolk.hosted"   // 1 if the host speaks frames on the console port
	OptionEmulated = "yolk.emulated" // 1 if QEMU emulates the CPU
	OptionWindow   = "yolk.window"   // how many unflushed bytes of each output the host holds; it answers Flush and WantTime
	OptionTerminal = "yolk.terminal" // the descriptors that are terminals, such as 012; the host answers Ioctl and WantTTY
	EndOfOptions   = "--"
)

// MinSlice is the least value of OptionSlice, in nanoseconds.
const MinSlice = 100_000

// MaxPoll is the greatest value of OptionPoll, in nanoseconds, and PollForm describes them all.
const (
	MaxPoll  = 1_000_000_000
	PollForm = "a duration from 0 to 1s"
)

// MaxHostname is the length of the longest value of OptionHostname.
const MaxHostname = 64

// SerialExit begins the last line on the serial port of a guest that has no console
// port, or has none yet. The exit status follows, in decimal.
const SerialExit = "yolk: exit status "

// ConsolePort is the number of the virtio console port that carries frames.
const ConsolePort = 1

// A frame is a Kind, the payload's length as a little-endian 16-bit number,
// and the payload.
const (
	FrameHeaderSize = 3
	MaxPayload      = 1<<16 - 1
)

// A Kind says what a frame's payload means.
type Kind byte

// From guest to host.
const (
	Stdout      Kind = 1  // bytes
	Stderr      Kind = 2  // bytes
	Exit        Kind = 3  // the exit status, then the fatal signal or 0: a byte each
	WantStdin   Kind = 4  // no payload; the host answers with one Stdin frame
	TTYOut      Kind = 5  // bytes
	WantTTY     Kind = 6  // no payload; the host answers with one TTYIn frame
	Flush       Kind = 7  // a Stream, then any bytes
	Ioctl       Kind = 8  // a Stream, a 16-bit request, then the request's argument
	Unsupported Kind = 9  // the name of a call or option that the program was refused
	WantTime    Kind = 10 // no payload; the host answers with a Time frame
)

// From host to guest. The host answers Flush and Ioctl once it has written all
// that the guest sent to that stream before.
const (
	Stdin       Kind = 16 // bytes, or none at the end of input
	Signal      Kind = 17 // one byte: a Linux signal number
	TTYIn       Kind = 18 // as Stdin
	Flushed     Kind = 19 // the payload of the Flush
	IoctlResult Kind = 20 // one byte, a Linux error number or 0, then the argument
	Time        Kind = 21 // Unix nanoseconds, as a little-endian 64-bit number
)

// A Stream is one byte: a standard descriptor, or /dev/tty.
type Stream byte

const (
	StdinStream Stream = iota
	StdoutStream
	StderrStream
	TTYStream
	Streams = iota
)

// The requests of an Ioctl frame. They and their arguments are Linux's.
const (
	TCGETS     = 0x5401
	TCSETS     = 0x5402
	TCSETSW    = 0x5403
	TCSETSF    = 0x5404
	TIOCGPGRP  = 0x540f // gives 1, the program's own group, or 0 if it is in the background
	TIOCGWINSZ = 0x5413
)

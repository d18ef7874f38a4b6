// Package wire defines all that host and guest say to each other. It is the
// only package that both sides import, and it imports nothing, because the
// guest uses it before there is a heap.
//
// The host speaks first, with a boot record in front of the initrd. After that
// both sides exchange frames on one virtio console port. One port keeps output
// and exit status in order; a port for each stream would not.
//
// An image names the Version that it was built with, and the host speaks that
// version to it. Both sides skip frames of a kind that they do not know.
package wire

// Version is the version of the boot record and the frames.
const Version = 1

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
	OptionIP       = "yolk.ip"       // dhcp, or a static address
	OptionSlice    = "yolk.slice"    // the time slice, as a Go duration
	OptionVerbose  = "yolk.verbose"  // 1 prints a timeline of the boot
	OptionStrace   = "yolk.strace"   // 1 prints each system call
	OptionTime     = "yolk.time"     // Unix nanoseconds at which the host launched the machine
	OptionHosted   = "yolk.hosted"   // 1 if the host speaks frames on the console port
	OptionEmulated = "yolk.emulated" // 1 if QEMU emulates the CPU
	EndOfOptions   = "--"
)

// MinSlice is the least value of OptionSlice, in nanoseconds.
const MinSlice = 100_000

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
	Stdout    Kind = 1 // bytes
	Stderr    Kind = 2 // bytes
	Exit      Kind = 3 // the exit status, then the fatal signal or 0: a byte each
	WantStdin Kind = 4 // no payload; the host answers with one Stdin frame
)

// From host to guest.
const (
	Stdin  Kind = 16 // bytes, or none at the end of input
	Signal Kind = 17 // one byte: a Linux signal number
)

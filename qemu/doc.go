// Package qemu boots a Yolk image in QEMU and controls it like a process.
//
// A [Config] describes the machine and the program's arguments, [Start] boots
// it, and the [Guest] that results can be signalled, killed and waited for.
// The yolk command and Yolk's own tests use nothing else. QEMU 7.2 or later
// must be on the PATH.
//
// Arguments and environment travel in a record in front of the initrd. The
// kernel command line would be simpler, but it is short, and its quoting would
// let an argument pose as a boot option. The standard streams, signals and the
// exit status share one virtio serial port. The UART would need no driver, but
// it is one stream and traps on every byte; here it carries only what the
// kernel says when it cannot use the port.
//
// QEMU inherits those channels as open descriptors, so a run has no file or
// socket name that could be left behind or collide with another run's.
package qemu

package os

//yolk:replaces hostname: A DHCP lease may name the machine, and uname, which is also how Go learns the kernel's version, does not wait for it.

import "syscall"

func hostname() (string, error) {
	// Opening this waits for the lease.
	if fd, err := syscall.Open("/proc/sys/kernel/hostname", syscall.O_RDONLY|syscall.O_CLOEXEC, 0); err == nil {
		syscall.Read(fd, make([]byte, 1))
		syscall.Close(fd)
	}
	return stockHostname()
}

package main

import (
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"golang.org/x/term"
)

// useTerminal asks for a password, and then shows each key and size in raw mode.
// It never restores the modes.
func useTerminal() {
	tty := must(os.OpenFile("/dev/tty", os.O_RDWR, 0))
	fd := int(tty.Fd())
	fmt.Fprintln(tty, "terminals:", term.IsTerminal(0), term.IsTerminal(1), term.IsTerminal(2), os.Getenv("TERM"))
	fmt.Fprint(tty, "password: ")
	password := must(term.ReadPassword(fd))
	must(term.MakeRaw(fd))
	fmt.Fprintf(tty, "%d characters\r\n", len(password))

	resized := make(chan os.Signal, 1)
	signal.Notify(resized, syscall.SIGWINCH)
	go func() {
		for ; ; <-resized {
			width, height, err := term.GetSize(fd)
			fmt.Fprintf(tty, "size %dx%d %v\r\n", width, height, err)
		}
	}()
	for key := make([]byte, 1); must(tty.Read(key)) == 1 && key[0] != 'q'; {
		if key[0] == 'p' {
			panic("on purpose")
		}
		fmt.Fprintf(tty, "key %q\r\n", key)
	}
}

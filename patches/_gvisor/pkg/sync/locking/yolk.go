package locking

//yolk:cuts //go:inline: The compiler has no such pragma, and refuses an unknown one in GOROOT.

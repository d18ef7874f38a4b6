package cpio

//yolk:drops fs_unix.go: It archives the host's files, and its imports would be initialised at each boot.
//yolk:cuts Record.String "github.com/u-root/u-root/pkg/ls": Listing a record brings in regexp, math/big and os/user.

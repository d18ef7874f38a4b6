package uio

//yolk:drops archivereader.go: It brings in lz4, and the kernel reads no compressed archive.

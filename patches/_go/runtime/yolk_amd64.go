package runtime

//yolk:replaces settls: There is no arch_prctl, so it writes the FS base register itself.

// settls is called from assembly, with the address of m0.tls in DI.
func settls()

package runtime

//yolk:replaces settls

// settls is called from assembly, with the address of m0.tls in DI.
func settls()

package refs

//yolk:replaces Register Unregister: Nothing looks for leaks, and asking whether to costs a dozen calls for each request.

func Register(CheckedObject)   {}
func Unregister(CheckedObject) {}

package testenv

// Go's own tests ask here whether they can start a process.

//yolk:replaces tryExec tryGoBuild

import "errors"

func tryExec() error { return errors.New("a Yolk image is one process") }

func tryGoBuild() error { return tryExec() }

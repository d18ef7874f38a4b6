package testenv

// Go's own tests ask here whether they can start a process.

//yolk:replaces tryExec tryGoBuild: Go's own tests skip themselves when they learn that they cannot start a process.

import "errors"

func tryExec() error { return errors.New("a Yolk image is one process") }

func tryGoBuild() error { return tryExec() }

//go:build !linux || !(amd64 || arm64)

package sched

import "errors"

func pinThread(int) (restore func(), err error) { return nil, errors.ErrUnsupported }

func currentCore() int { return 0 }

// Package report is what the guest of tests/deploy says of itself.
//
// This package is not part of Yolk's API, and may change in any release.
package report

import "time"

// A Report is printed as JSON, and served.
type Report struct {
	Args, Env             []string
	Cores, MiB, GCPercent int
	Date                  time.Time
	Hostname, Addresses   string            // if $NETWORK is set
	Files                 map[string]string // those below the paths in $SHOW
}

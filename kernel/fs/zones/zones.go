// Package zones gives the program the zone database, for time.LoadLocation and TZ
// and as /usr/share/zoneinfo. The builder links it into images that can use zones.
//
// It is Go's own copy, and the files borrow its bytes.
//
// This package is not part of Yolk's API, and may change in any release.
package zones

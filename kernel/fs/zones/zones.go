// Package zones gives package time the zone database, for LoadLocation and TZ.
// The builder links it into images that can use zones.
//
// It is Go's own copy, which package time reads when /usr/share/zoneinfo lacks a
// zone. Making those 600 files would cost memory and time, and serve nobody else.
//
// This package is not part of Yolk's API, and may change in any release.
package zones

import _ "time/tzdata"

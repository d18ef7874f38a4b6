package tzdata

//yolk:relies loadFromEmbeddedTZData: The kernel reads the same archive, which is a zip file without compression.

// Archive returns the zone database, for the files of /usr/share/zoneinfo.
func Archive() string { return zipdata }

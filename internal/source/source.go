// Package source passes the kernel's source from the module's root, where it is
// embedded, to the image builder, without making it part of the public API.
package source

import "io/fs"

// Module is the import path of the module that Files is a part of.
const Module = "github.com/yolk-go/yolk"

// Files is set once the root package is linked.
var Files fs.FS

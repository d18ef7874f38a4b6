//go:build linux

// Package roots provides the file of trusted certificate authorities. The
// builder links it into images that have crypto/x509.
//
// The authorities are Mozilla's, as the Go project packages them. Copying the
// building machine's was rejected: the same source would give different images,
// and macOS has no such file.
//
// This package is not part of Yolk's API, and may change in any release.
package roots

import (
	"encoding/pem"

	"github.com/yolk-go/yolk/kernel/fs"
	"golang.org/x/crypto/x509roots/fallback/bundle"
)

func init() { fs.Provide("/etc/ssl/certs/ca-certificates.crt", encode) }

func encode() (text []byte) {
	for root := range bundle.Roots() {
		// The file has no way to say that a root is trusted only in part.
		if root.Constraint == nil {
			text = append(text, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: root.Certificate})...)
		}
	}
	return text
}

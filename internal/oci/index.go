// Package oci packs images for a container registry, as KubeVirt wants to find them.
//
// One container serves both of KubeVirt's ways to boot: it has the disk for a
// containerDisk, and the image for kernelBoot. Two would be smaller to pull, but their
// tags could then name different builds.
//
// This package is not part of Yolk's API, and may change in any release.
package oci

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"

	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/empty"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/partial"
	"github.com/google/go-containerregistry/pkg/v1/tarball"
	"github.com/google/go-containerregistry/pkg/v1/types"

	"github.com/yolk-go/yolk/internal/imagefile"
)

// Where a container has them.
const (
	DiskPath  = "disk/disk.img"
	ImagePath = "boot/yolk.img"
)

// owner is the user that KubeVirt runs QEMU as.
const owner = 107

// Index returns an index with a container for each image, given by its architecture.
// The same images give the same digest.
func Index(images map[string][]byte) (v1.ImageIndex, error) {
	index := mutate.IndexMediaType(empty.Index, types.OCIImageIndex)
	for _, arch := range slices.Sorted(maps.Keys(images)) {
		container, err := newContainer(arch, images[arch])
		if err != nil {
			return nil, err
		}
		index = mutate.AppendManifests(index, mutate.IndexAddendum{
			Add: container, Descriptor: v1.Descriptor{Platform: &v1.Platform{OS: "linux", Architecture: arch}},
		})
	}
	return index, nil
}

func newContainer(arch string, image []byte) (v1.Image, error) {
	disk, err := imagefile.Disk(image)
	if err != nil {
		return nil, err
	}
	var packed bytes.Buffer
	zipper, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed)
	err = writeTar(zipper, map[string][]byte{"boot/": nil, ImagePath: image, "disk/": nil, DiskPath: disk})
	if err = errors.Join(err, zipper.Close()); err != nil {
		return nil, err
	}
	layer, err := tarball.LayerFromOpener(func() (io.ReadCloser, error) {
		return io.NopCloser(bytes.NewReader(packed.Bytes())), nil
	}, tarball.WithMediaType(types.OCILayer))
	if err != nil {
		return nil, err
	}
	base := mutate.ConfigMediaType(mutate.MediaType(empty.Image, types.OCIManifestSchema1), types.OCIConfigJSON)
	base, err = mutate.ConfigFile(base, &v1.ConfigFile{OS: "linux", Architecture: arch, RootFS: v1.RootFS{Type: "layers"}})
	if err != nil {
		return nil, err
	}
	return mutate.AppendLayers(base, layer)
}

// writeTar writes files in order of name. A name that ends in a slash is a directory's.
func writeTar(w io.Writer, files map[string][]byte) error {
	archive := tar.NewWriter(w)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		header := &tar.Header{Name: name, Size: int64(len(files[name])), Mode: 0o444, Uid: owner, Gid: owner}
		if strings.HasSuffix(name, "/") {
			header.Typeflag, header.Mode = tar.TypeDir, 0o755
		}
		if err := archive.WriteHeader(header); err != nil {
			return err
		}
		if _, err := archive.Write(files[name]); err != nil {
			return err
		}
	}
	return archive.Close()
}

// Archive returns an index as one file: an OCI image layout in a tar archive. The
// library writes that layout only to a directory.
func Archive(index v1.ImageIndex) ([]byte, error) {
	files := map[string][]byte{"oci-layout": []byte(`{"imageLayoutVersion":"1.0.0"}`)}
	top, err := partial.Descriptor(index)
	if err != nil {
		return nil, err
	}
	add := func(blob []byte, failure error) {
		digest, _, _ := v1.SHA256(bytes.NewReader(blob))
		files["blobs/sha256/"+digest.Hex], err = blob, errors.Join(err, failure)
	}
	add(index.RawManifest())
	containers, failure := partial.FindImages(index, func(v1.Descriptor) bool { return true })
	for _, container := range containers {
		add(container.RawManifest())
		add(container.RawConfigFile())
		add(readLayer(container))
	}
	if err = errors.Join(err, failure); err != nil {
		return nil, err
	}
	files["index.json"], err = json.Marshal(v1.IndexManifest{SchemaVersion: 2, MediaType: types.OCIImageIndex, Manifests: []v1.Descriptor{*top}})
	var archive bytes.Buffer
	err = errors.Join(err, writeTar(&archive, files))
	return archive.Bytes(), err
}

func readLayer(container v1.Image) ([]byte, error) {
	layers, err := container.Layers()
	if err != nil {
		return nil, err
	}
	content, err := layers[0].Compressed()
	if err != nil {
		return nil, err
	}
	defer content.Close()
	return io.ReadAll(content)
}

//go:build linux

package settings

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// A file is one item of write_files.
type file struct {
	place   string // for messages
	path    string
	content []byte
	mode    os.FileMode
	appends bool
}

func readFile(d *document, item *yaml.Node) file {
	f, encoding := file{place: fmt.Sprint(d.name, ", line ", item.Line), mode: 0o644}, ""
	content := item
	for key, value := range d.pairs(item, "an item of write_files") {
		switch key {
		case "path":
			f.path = d.word(value, key)
		case "content":
			f.content, content = []byte(d.text(value, key)), value
		case "encoding":
			encoding = strings.ToLower(d.text(value, key))
		case "append":
			f.appends = d.truth(value, key)
		case "permissions":
			mode, err := strconv.ParseUint(strings.TrimPrefix(d.text(value, key), "0o"), 8, 9)
			if f.mode = os.FileMode(mode); err != nil {
				d.fail(value, "permissions wants an octal number up to 0777")
			}
		default:
			d.ignore("write_files." + key)
		}
	}
	if f.path == "" {
		d.fail(item, "an item of write_files has no path")
	}
	zipped, inBase64 := false, content.Tag == "!!binary"
	for step := range strings.SplitSeq(encoding, "+") {
		switch step {
		case "gz", "gzip":
			zipped = true
		case "b64", "base64":
			inBase64 = true
		case "", "text/plain":
		default:
			d.fail(item, "encoding wants b64, gz or gz+b64")
		}
	}
	var err error
	if inBase64 {
		if f.content, err = base64.StdEncoding.DecodeString(strings.Join(strings.Fields(string(f.content)), "")); err != nil {
			d.fail(content, "content is not in base64")
		}
	}
	if zipped {
		f.content, err = gunzip(f.content)
		d.check(content, err)
		d.visits += len(f.content) / 8
	}
	return f
}

func isGzip(data []byte) bool { return bytes.HasPrefix(data, []byte("\x1f\x8b")) }

func gunzip(data []byte) ([]byte, error) {
	r, err := gzip.NewReader(bytes.NewReader(data))
	if err == nil {
		data, err = io.ReadAll(io.LimitReader(r, maxFile+1))
	}
	if err != nil {
		return nil, errors.New("it is not whole gzip data")
	} else if len(data) > maxFile {
		return nil, errTooLong
	}
	return data, nil
}

func (f file) write() error {
	name, flags := path.Join("/", f.path), os.O_WRONLY|os.O_CREATE|os.O_TRUNC
	if f.appends {
		flags ^= os.O_TRUNC | os.O_APPEND
	}
	var out *os.File
	err := os.MkdirAll(path.Dir(name), 0o755)
	if err == nil {
		out, err = os.OpenFile(name, flags, f.mode)
	}
	if err == nil {
		_, err = out.Write(f.content)
		err = errors.Join(err, out.Chmod(f.mode), out.Close())
	}
	if failure, ok := errors.AsType[*os.PathError](err); ok {
		return fmt.Errorf("%s: cannot write the file: %w", f.place, failure.Err)
	}
	return err
}

// Package ledger keeps numbered records in the ways that databases do, so that a
// test can tell what a crash has lost. Record n is begun only once all before it
// are durable.
package ledger

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strconv"
)

const (
	entrySize = 1500
	kept      = 40 // files; older ones are removed, so that their blocks are freed
)

func entry(n int) []byte { return bytes.Repeat(fmt.Appendf(nil, "record %07d ", n), entrySize/15) }

func fileName(dir string, n int) string { return fmt.Sprintf("%s/%0200d", dir, n) }

var mark = regexp.MustCompile(`record (\d{7}) `)

// Begun returns the highest number of a record that is in data, or 0.
func Begun(data []byte) (n int) {
	for _, match := range mark.FindAllSubmatch(data, -1) {
		number, _ := strconv.Atoi(string(match[1]))
		n = max(n, number)
	}
	return n
}

// Append adds records. Each is a file that is renamed into place, and then an
// entry in a log. It leaves open a file that has been removed.
func Append(dir string, count int) error {
	first, err := Audit(dir)
	if err != nil {
		return err
	}
	log, err1 := os.OpenFile(dir+"/log", os.O_CREATE|os.O_WRONLY, 0o644)
	parent, err2 := os.Open(dir)
	orphan, err = os.Create(dir + "/orphan")
	if err := cmp.Or(err1, err2, err); err != nil {
		return err
	}
	err = errors.Join(writeSynced(orphan, []byte("orphan"), 0), os.Remove(orphan.Name()))
	for n := first; n < first+count && err == nil; n++ {
		var f *os.File
		if f, err = os.Create(dir + "/new"); err != nil {
			break
		}
		os.Remove(fileName(dir, n-kept-1))
		err = errors.Join(writeSynced(f, bytes.Repeat(entry(n), 1+n%7), 0), f.Close(),
			os.Rename(f.Name(), fileName(dir, n)), parent.Sync(), writeSynced(log, entry(n), n*entrySize))
	}
	return err
}

var orphan *os.File

func writeSynced(f *os.File, data []byte, offset int) error {
	_, err := f.WriteAt(data, int64(offset))
	return cmp.Or(err, f.Sync())
}

// Audit returns how many records there are, or what is wrong with them.
func Audit(dir string) (int, error) {
	log, err := os.ReadFile(dir + "/log")
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return 0, err
	}
	count := len(log) / entrySize
	for n := range count {
		if !bytes.Equal(log[n*entrySize:][:entrySize], entry(n)) {
			return 0, fmt.Errorf("entry %d of the log is wrong", n)
		}
		if n < count-kept {
			continue
		}
		if data, err := os.ReadFile(fileName(dir, n)); !bytes.Equal(data, bytes.Repeat(entry(n), 1+n%7)) {
			return 0, fmt.Errorf("file %d is wrong: %v", n, err)
		}
	}
	return count, nil
}

package iso9660

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// build returns what xorrisofs makes of files. Content that begins with > is a link's target.
func build(t testing.TB, files map[string]string, flags ...string) []byte {
	if _, err := exec.LookPath("xorrisofs"); err != nil {
		t.Skip("xorrisofs is not installed; make deploy installs it")
	}
	dir := t.TempDir()
	for name, content := range files {
		os.MkdirAll(filepath.Dir(dir+name), 0o777)
		if target, isLink := strings.CutPrefix(content, ">"); isLink {
			os.Symlink(target, dir+name)
		} else {
			os.WriteFile(dir+name, []byte(content), 0o666)
		}
	}
	disk, err := exec.Command("xorrisofs", append(flags, "-no-pad", "-volid", "cidata", dir)...).Output()
	if err != nil {
		t.Fatal(err)
	}
	return disk
}

// walk adds the files below a directory to found, while it has not seen too many.
func walk(f *FS, disk []byte, dir Entry, path string, found map[string]string, budget *int) error {
	entries, err := f.ReadDir(dir)
	for _, e := range entries {
		switch *budget--; {
		case err != nil || *budget < 0:
		case e.Mode&KindMask == Directory:
			err = walk(f, disk, e, path+"/"+e.Name, found, budget)
		case e.Mode&KindMask == Symlink:
			found[path+"/"+e.Name] = ">" + e.Target
		case e.Size == 0:
			found[path+"/"+e.Name] = ""
		default:
			found[path+"/"+e.Name] = string(disk[e.Offset:][:e.Size])
		}
	}
	return err
}

func TestReadsWhatXorrisoMakes(t *testing.T) {
	plain := map[string]string{"/a.txt": "a", "/dir/empty": ""}
	for i := range 200 {
		plain[fmt.Sprint("/many/", i)] = fmt.Sprint(i)
	}
	joliet := maps.Clone(plain)
	joliet["/Ünïcode and-more.tar.gz"] = strings.Repeat("x", 5000)
	rockRidge := maps.Clone(joliet)
	maps.Copy(rockRidge, map[string]string{
		"/" + strings.Repeat("long", 63): "its name goes on in another area", "/1/2/3/4/5/6/7/8/9/deep": "its directory is moved",
		"/up": ">.././x", "/top": ">/" + strings.Repeat("y", 255) + "/z",
	})
	for flags, files := range map[string]map[string]string{
		"--norock": plain, "--norock -joliet -input-charset utf-8": joliet, "-joliet -rock -rr_reloc_dir .moved": rockRidge,
	} {
		disk := build(t, files, strings.Fields(flags)...)
		f, err := Open(bytes.NewReader(disk), int64(len(disk)))
		if err != nil {
			t.Fatal(err)
		}
		found, budget := map[string]string{}, 1000
		if err := walk(f, disk, f.Root, "", found, &budget); err != nil || f.Label != "cidata" || !maps.Equal(found, files) {
			maps.DeleteFunc(found, func(name, content string) bool { return files[name] == content })
			t.Errorf("%s: %v, label %q, and these differ: %q", flags, err, f.Label, found)
		}
	}
}

// FuzzDamage checks that whatever is found lies on the disk, under a name that a path can have.
func FuzzDamage(f *testing.F) {
	disk := build(f, map[string]string{"/a/b": "c", "/link": ">a/b", "/" + strings.Repeat("n", 200): "d"}, "-rock", "-joliet")
	f.Add(uint32(descriptorRoot+recordSize), uint32(1<<31))
	f.Fuzz(func(t *testing.T, offset, value uint32) {
		at := disk[firstDescriptor*BlockSize+offset%(12*BlockSize):]
		defer le.PutUint32(at, le.Uint32(at))
		le.PutUint32(at, value)
		found, budget := map[string]string{}, 100
		if files, err := Open(bytes.NewReader(disk), int64(len(disk))); err == nil {
			walk(files, disk, files.Root, "", found, &budget)
		}
		for name := range found {
			if filepath.Clean(name) != name {
				t.Errorf("found %q", name)
			}
		}
	})
}

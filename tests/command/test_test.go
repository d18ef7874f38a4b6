package command

import (
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

var testedModule = map[string]string{
	"go.mod":            "module app\n\ngo 1.26\n",
	"shared.txt":        "shared",
	"sum/testdata/want": "6",
	"notests/doc.go":    "package notests\n\nfunc F() { println() }\n",
	"sum/sum.go": `package sum

func To(n int) (sum int) {
	for i := range n + 1 {
		sum += i
	}
	return sum
}
`,
	"sum/sum_test.go": `package sum

import (
	"flag"
	"fmt"
	"os"
	"runtime"
	"testing"
)

var fail = flag.Bool("fail", false, "")

func TestTo(t *testing.T) {
	want, _ := os.ReadFile("testdata/want")
	shared, _ := os.ReadFile("../shared.txt")
	if fmt.Sprint(To(3)) != string(want) || *fail {
		t.Error("as asked")
	}
	t.Log(string(shared), runtime.GOARCH, runtime.NumCPU(), testing.Short())
}

func TestOther(t *testing.T) { t.Error("-run is ignored") }

func TestStuck(t *testing.T) {
	fmt.Println("stuck")
	for {
	}
}

func BenchmarkTo(b *testing.B) {
	for b.Loop() {
		To(1e6)
	}
}
`,
}

func TestYolkTest(t *testing.T) {
	dir := writeTree(t, filepath.Join(t.TempDir(), "my module"), testedModule)
	// From cold, vet is slow, so only the runs after these have it.
	harness.EachArch(t, func(t *testing.T, arch string) {
		out := t.TempDir()
		got := succeed(t, in(dir, harness.Yolk(t, "test", "-arch", arch, "-vet=off", "-cpus", "3", "-v", "-short", "-count", "2", "-p", "2",
			"./...", "-run", "TestTo", "-coverprofile", out+"/cover")))
		wantText(t, got, "shared "+arch+" 3 true", "--- PASS: TestTo", "ok  \tapp/sum", "coverage: 100.0%", "app/notests\t\tcoverage: 0.0%")
		wantText(t, readFile(t, out, "cover"), "mode: set\n", "app/sum/sum.go:3.")

		got = succeed(t, in(dir, harness.Yolk(t, "test", "-arch", arch, "-vet=off", "-run", "^$", "-bench", ".", "-benchtime", "300ms",
			"-cpuprofile", out+"/cpu", "./sum")))
		wantText(t, got, "BenchmarkTo", "ns/op")
		wantText(t, succeed(t, exec.Command("go", "tool", "pprof", "-top", out+"/cpu")), "app/sum.To")
	})

	r := finish(t, in(dir, harness.Yolk(t, "test", "-arch", anyArch, "-json", "-run", "TestTo", "./sum", "-fail")))
	wantText(t, r.String(), "status 1 ", `"Action":"fail","Package":"app/sum","Test":"TestTo"`, "as asked")

	succeed(t, in(dir, harness.Yolk(t, "test", "-arch", anyArch, "-c", "-o", "sum.img", "./sum")))
	wantText(t, succeed(t, in(dir, yolkRun(t, "sum.img", "-test.list", "."))), "TestTo\n")
}

func TestYolkTestOfStandardPackages(t *testing.T) {
	// The first reads testdata outside its directory; the kernel imports the second.
	got := succeed(t, in(t.TempDir(), harness.Yolk(t, "test", "-arch", anyArch, "-vet=off", "-short", "compress/lz...", "unicode/utf8")))
	wantText(t, got, "ok  \tcompress/lzw", "ok  \tunicode/utf8")
}

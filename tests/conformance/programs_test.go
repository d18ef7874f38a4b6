//go:build conformance

package conformance

import (
	"encoding/json"
	"go/build"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/yolk-go/yolk/tests/harness"
)

// recipe matches the first comment of a program in GOROOT's test directory that is
// to be run. What a runoutput program prints is another program to run.
var recipe = regexp.MustCompile(`\A(?://go:build.*\n|\s)*// (run|runoutput)(?: (.*))?\n`)

var recipeWord = regexp.MustCompile(`(?:[^\s'"]|'[^']*'|"[^"]*")+`)

// TestConformancePrograms runs those programs. Each must end with status 0, and print
// what the .out file beside it holds, or else nothing.
func TestConformancePrograms(t *testing.T) {
	harness.EachArch(t, func(t *testing.T, arch string) {
		root := filepath.Join(goOutput(t, arch, "env", "GOROOT"), "test")
		programs := findPrograms(t, root, arch)
		total := newTally(t, arch, "test programs", len(programs))
		for _, name := range programs {
			t.Run(subtest(name), func(t *testing.T) {
				t.Parallel()
				var saved [2]string
				out := kept(t, arch+"/test/"+name, func() []byte {
					r := runProgram(t, root, name, "yolk", arch)
					if r.verdict != pass && runProgram(t, root, name, "go", runtime.GOARCH).verdict != pass {
						r.verdict = ""
					}
					out, _ := json.Marshal([2]string{r.verdict, r.output})
					return out
				})
				if err := json.Unmarshal(out, &saved); err != nil {
					t.Fatal(err)
				}
				results := map[string]result{}
				if saved[0] != "" { // or it does not pass on Linux either
					results[name] = result{saved[0], saved[1]}
				}
				total.add(t, "test", results)
			})
		}
	})
}

func findPrograms(t *testing.T, root, arch string) (names []string) {
	context := build.Default
	context.GOOS, context.GOARCH, context.CgoEnabled = "linux", arch, false
	context.ToolTags = strings.Fields(goOutput(t, arch, "list", "-f", `{{join context.ToolTags " "}}`, "unsafe"))
	err := fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
		if strings.HasSuffix(name, ".dir") {
			return fs.SkipDir
		} else if err != nil || !strings.HasSuffix(name, ".go") {
			return err
		}
		source, err := os.ReadFile(filepath.Join(root, name))
		if applies, _ := context.MatchFile(filepath.Split(filepath.Join(root, name))); applies && recipe.Match(source) {
			names = append(names, name)
		}
		return err
	})
	if err != nil {
		t.Skipf("this Go was installed without its test directory: %v", err)
	}
	return names
}

// runProgram follows a program's recipe with the run verb of a tool, yolk or go.
func runProgram(t *testing.T, root, name, tool, arch string) result {
	source, err := os.ReadFile(filepath.Join(root, name))
	if err != nil {
		t.Fatal(err)
	}
	match := recipe.FindStringSubmatch(string(source))
	var flags, env, args []string
	for words := recipeWord.FindAllString(match[2], -1); len(words) > 0; words = words[1:] {
		switch word := strings.NewReplacer(`'`, "", `"`, "").Replace(words[0]); {
		case word == "-goexperiment":
			env, words = append(env, "GOEXPERIMENT="+words[1]), words[1:]
		case word == "-gcflags":
			flags, words = append(flags, word+"="+words[1]), words[1:]
		case strings.HasPrefix(word, "-"):
			flags = append(flags, word)
		default:
			args = append(args, filepath.Clean(word))
		}
	}
	run := func(file string, args ...string) (string, error) {
		cmd := isolated(t, "go", "run")
		if tool == "yolk" {
			goroot := filepath.Dir(root)
			cmd = harness.Yolk(t, "run", "-arch", arch, "-cpus", "2", "-mem", "4G", "-net", "isolated", "-timeout", "10m",
				"-v", goroot+":"+goroot+":ro", "-e", "PATH=/bin")
		}
		cmd.Args, cmd.Dir, cmd.Stderr = slices.Concat(cmd.Args, flags, []string{"-ldflags=-w", file}, args), root, nil
		cmd.Env = append(cmd.Environ(), env...)
		out, err := cmd.CombinedOutput()
		return string(out), err
	}
	output, err := run(name, args...)
	if match[1] == "runoutput" && err == nil {
		generated := filepath.Join(t.TempDir(), "generated.go")
		if err := os.WriteFile(generated, []byte(output), 0o666); err != nil {
			t.Fatal(err)
		}
		output, err = run(generated)
	}
	if want, _ := os.ReadFile(filepath.Join(root, strings.TrimSuffix(name, ".go")+".out")); err != nil || output != string(want) {
		return result{fail, output}
	}
	return result{pass, ""}
}

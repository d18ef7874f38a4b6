//go:build linux

// Deploy is the guest of tests/deploy. It reports what it was given. Then it exits with
// the status in $EXIT, or else serves until SIGTERM.
package main

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strconv"
	"syscall"
	"time"

	"github.com/yolk-go/yolk/tests/deploy/report"
)

func describe() report.Report {
	r := report.Report{Args: os.Args, Env: os.Environ(), Cores: runtime.NumCPU(), Files: map[string]string{}, GCPercent: debug.SetGCPercent(100)}
	var info syscall.Sysinfo_t
	syscall.Sysinfo(&info)
	r.MiB, r.Date = int(info.Totalram>>20), time.Now()
	if os.Getenv("NETWORK") != "" {
		r.Hostname, _ = os.Hostname()
		addresses, _ := net.InterfaceAddrs()
		r.Addresses = fmt.Sprint(addresses)
	}
	for _, top := range filepath.SplitList(os.Getenv("SHOW")) {
		filepath.WalkDir(top, func(name string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() {
				r.Files[name] = show(name)
			}
			return nil
		})
	}
	return r
}

// show returns a file's mode and content, and whether it can be changed.
func show(name string) string {
	content, err := os.ReadFile(name)
	info, _ := os.Stat(name)
	if err != nil {
		return err.Error()
	}
	if f, _ := os.Open(name); len(content) > 0 {
		if mapped, err := syscall.Mmap(int(f.Fd()), 0, len(content), syscall.PROT_READ, syscall.MAP_SHARED); string(mapped) != string(content) {
			return fmt.Sprint("its mapping differs: ", err)
		}
	}
	_, err = os.OpenFile(name, os.O_WRONLY, 0)
	return fmt.Sprintf("%o writable=%t %s", info.Mode().Perm(), err == nil, content)
}

var held []byte

func main() {
	line, _ := json.Marshal(describe())
	fmt.Printf("report %s\n", line)
	if status, err := strconv.Atoi(os.Getenv("EXIT")); err == nil {
		fmt.Print("a line with no end")
		os.Exit(status)
	}
	http.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) { w.Write(line) })
	http.HandleFunc("/count", func(w http.ResponseWriter, r *http.Request) {
		before, _ := os.ReadFile("/data/count")
		fmt.Fprintln(w, len(before)+1, os.WriteFile("/data/count", append(before, '.'), 0o644))
	})
	http.HandleFunc("/hold/{mebibytes}", func(w http.ResponseWriter, r *http.Request) {
		n, _ := strconv.Atoi(r.PathValue("mebibytes"))
		held = make([]byte, n<<20)
		for i := 0; i < len(held); i += 4096 {
			held[i] = 1
		}
		debug.FreeOSMemory()
	})
	http.HandleFunc("/panic", func(http.ResponseWriter, *http.Request) { go panic("asked to") })
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, syscall.SIGTERM)
	listener, err := net.Listen("tcp", ":8080")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("listening")
	go http.Serve(listener, nil)
	fmt.Println("stopping:", <-stop)
}

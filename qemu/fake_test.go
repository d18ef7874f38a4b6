package qemu

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/yolk-go/yolk/internal/wire"
)

// TestMain makes this binary act as QEMU when it is called by that name. The
// fake can misbehave as no real guest does; tests/ boots real ones.
func TestMain(m *testing.M) {
	if strings.HasPrefix(filepath.Base(os.Args[0]), "qemu-system-") {
		fakeQEMU()
		return
	}
	os.Exit(m.Run())
}

// fake returns a configuration for the fake, whose guest follows the script.
func fake(t *testing.T, script ...string) Config {
	dir := t.TempDir()
	self, _ := os.Executable()
	if err := os.Symlink(self, filepath.Join(dir, "qemu-system-x86_64")); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir)
	image := filepath.Join(dir, "fake.img")
	if err := os.WriteFile(image, []byte(fakeImage), 0o666); err != nil {
		t.Fatal(err)
	}
	return Config{Image: image, Args: script, Net: "none", Accel: emulation}
}

// fakeImage is the trailer of an amd64 image, and nothing else.
const fakeImage = "\x18\x00\x00\x00\x00\x00\x00\x00" + "\x01\x00\x00\x00" + "\x3e\x00\x00\x00" + "YOLKIMG\n"

func frame(kind wire.Kind, payload ...byte) []byte {
	return append([]byte{byte(kind), byte(len(payload)), byte(len(payload) >> 8)}, payload...)
}

func fakeQEMU() {
	frames, serial, monitor := os.NewFile(framesFD, ""), os.NewFile(serialFD, ""), os.NewFile(monitorFD, "")
	record, _ := os.ReadFile(os.Args[slices.Index(os.Args, "-initrd")+1])
	words := strings.Split(string(record[wire.BootHeaderSize:len(record)-1]), "\x00")
	script := words[slices.Index(words, wire.EndOfOptions)+1:]
	if script[0] == "refuse" {
		fmt.Fprintln(os.Stderr, "no such model")
		os.Exit(1)
	}
	json.NewDecoder(monitor).Decode(new(any))
	io.WriteString(monitor, `{"QMP": {}} {"return": {}}`)

	host := bufio.NewReaderSize(frames, wire.FrameHeaderSize+wire.MaxPayload)
	for _, step := range script {
		switch step {
		case "cat":
			for {
				frames.Write(frame(wire.WantStdin))
				_, data, _ := readFrame(host)
				if len(data) == 0 {
					break
				}
				frames.Write(frame(wire.Stdout, data...))
			}
		case "complain":
			frames.Write(frame(wire.Stderr, []byte("complaint")...))
		case "version":
			frames.Write(frame(wire.Stdout, record[len(wire.BootMagic)]))
		case "fill a window", "flood": // the first release's images keep to no window
			for sent := 0; sent < window || step == "flood"; sent += 1024 {
				frames.Write(frame(wire.Stdout, make([]byte, 1024)...))
			}
		case "serial":
			serial.WriteString("last words")
		case "unknown":
			frames.Write(frame(200, 1, 2, 3))
		case "exit 0":
			frames.Write(frame(wire.Exit, 0, 0))
		case "exit 255":
			frames.Write(frame(wire.Exit, 255, 0))
		case "long exit":
			frames.Write(frame(wire.Exit, 0, 0, 0))
		case "half an exit":
			frames.Write(frame(wire.Exit, 0, 0)[:4])
		case "await signal":
			_, signal, _ := readFrame(host)
			frames.Write(frame(wire.Exit, 0, signal[0]))
		case "reset":
			io.WriteString(monitor, `{"event": "SHUTDOWN", "data": {"reason": "guest-reset"}}`)
		case "internal error":
			for queries := json.NewDecoder(monitor); queries.Decode(new(any)) == nil; {
				io.WriteString(monitor, `{"return": {"status": "internal-error"}}`)
			}
		case "die":
			syscall.Kill(os.Getpid(), syscall.SIGKILL)
		case "hang":
			io.Copy(io.Discard, host)
		}
	}
}

// FuzzReceive checks that whatever a guest sends, the host passes on exactly
// the output in it, and finds an exit status only where there is one.
func FuzzReceive(f *testing.F) {
	f.Add(slices.Concat(frame(wire.Stdout, 'a'), frame(wire.WantStdin), frame(99, 1), frame(wire.Exit, 3, 0)))
	f.Fuzz(func(t *testing.T, sent []byte) {
		var got, want bytes.Buffer
		s := newStreams(Config{Stdout: &got}, nil)
		s.guest = bufio.NewReadWriter(bufio.NewReader(bytes.NewReader(sent)), bufio.NewWriter(io.Discard))
		exit, _ := s.receive()
		s.flush()

		exited := false
		for len(sent) >= 3 && !exited {
			end := 3 + int(sent[1]) + int(sent[2])<<8
			if end > len(sent) {
				break
			}
			if wire.Kind(sent[0]) == wire.Stdout {
				want.Write(sent[3:end])
			}
			exited, sent = wire.Kind(sent[0]) == wire.Exit, sent[end:]
		}
		if got.String() != want.String() || exit != nil && !exited {
			t.Errorf("output %q and exit %v; want %q and an exit: %v", &got, exit, &want, exited)
		}
	})
}

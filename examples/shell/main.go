// Shell is an interactive shell that lives in the image. There are no processes
// to start, so mvdan.cc/sh interprets the language and the commands are
// functions from u-root. Type "commands" to list them.
//
//	cd examples/shell && yolk run -v .:/host:ro .
//
// With -c SCRIPT it runs the script instead.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"

	"mvdan.cc/sh/v3/interp"
	"mvdan.cc/sh/v3/syntax"
)

func main() {
	script := flag.String("c", "", "run this `script` and exit")
	flag.Parse()
	err := run(*script)
	if status, ok := interp.IsExitStatus(err); ok {
		os.Exit(int(status))
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "shell:", err)
		os.Exit(2)
	}
}

func run(script string) error {
	runner, err := interp.New(
		interp.StdIO(os.Stdin, os.Stdout, os.Stderr),
		interp.ExecHandlers(func(interp.ExecHandlerFunc) interp.ExecHandlerFunc { return execute }),
	)
	if err != nil {
		return err
	}
	if script == "" {
		return converse(runner)
	}
	program, err := syntax.NewParser().Parse(strings.NewReader(script), "")
	if err != nil {
		return err
	}
	return runner.Run(context.Background(), program)
}

// converse runs commands until exit or the end of input, and returns the
// result of the last.
func converse(runner *interp.Runner) (last error) {
	for pending := ""; ; {
		if pending == "" {
			fmt.Fprintf(os.Stderr, "yolk:%s$ ", runner.Dir)
		} else {
			fmt.Fprint(os.Stderr, "> ")
		}
		line, err := readLine(os.Stdin)
		if line == "" && err != nil {
			if err != io.EOF {
				return err
			}
			if pending != "" {
				return errors.New("the input ends within a command")
			}
			return last
		}
		pending += line
		program, err := syntax.NewParser().Parse(strings.NewReader(pending), "")
		if syntax.IsIncomplete(err) || strings.HasSuffix(line, "\\\n") {
			continue
		}
		if pending = ""; err != nil {
			fmt.Fprintln(os.Stderr, "shell:", err)
			last = interp.NewExitStatus(2)
			continue
		}
		for _, statement := range program.Stmts {
			if last = runner.Run(context.Background(), statement); runner.Exited() {
				return last
			}
		}
	}
}

// readLine reads no further than the line, since the rest may be a command's
// input. A serial terminal ends its lines with a carriage return.
func readLine(r io.Reader) (string, error) {
	var line []byte
	for c := make([]byte, 1); ; line = append(line, c[0]) {
		if _, err := io.ReadFull(r, c); err != nil {
			return string(line), err
		}
		if c[0] == '\n' || c[0] == '\r' {
			return string(line) + "\n", nil
		}
	}
}

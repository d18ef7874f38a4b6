//go:build linux

// Command files checks files, mappings and process calls from inside a guest.
// It panics at the first wrong answer.
package main

import (
	"errors"
	"fmt"
	"os"
	"reflect"
	"strconv"
	"strings"

	"github.com/yolk-go/yolk/tests/filescript"
)

func main() {
	for args := os.Args[1:]; len(args) > 0; args = args[1:] {
		command, arg, _ := strings.Cut(args[0], "=")
		switch command {
		case "script", "volume-script":
			seed := uint64(must(strconv.Atoi(os.Getenv("SEED"))))
			script := filescript.Script{Seed: seed, Steps: must(strconv.Atoi(os.Getenv("STEPS"))), Volume: command != "script"}
			fmt.Println(strings.Join(script.Run(filescript.Native, arg), "\n"))
		case "cat":
			text, err := os.ReadFile(arg)
			fmt.Printf("%q %v\n", text, err)
		default:
			checks[command](arg)
		}
	}
}

var checks = map[string]func(arg string){
	"standard":  standardFiles,
	"process":   process,
	"pointers":  pointers,
	"full":      full,
	"memory":    anonymousMemory,
	"mapping":   fileMapping,
	"remap":     remap,
	"large":     largeFile,
	"sparse":    sparseFile,
	"proc":      procFiles,
	"watch":     watch,
	"end":       end,
	"limit":     memoryLimit,
	"volume":    volume,
	"read-only": readOnly,
}

func must[T any](value T, err error) T {
	ok(err)
	return value
}

func ok(err error) { is(err, nil) }

func is(err, want error) {
	if !errors.Is(err, want) {
		panic(fmt.Sprintf("got error %v, want %v", err, want))
	}
}

func errorOf[T any](_ T, err error) error { return err }

func equal[T any](got, want T) {
	if !reflect.DeepEqual(got, want) {
		panic(fmt.Sprintf("got %v, want %v", got, want))
	}
}

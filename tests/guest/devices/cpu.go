//go:build linux

package main

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"fmt"
	"net/http"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/yolk-go/yolk/sched"
)

var started = time.Now()

// meet pins a goroutine to each core, and returns how many ran there beside all the others.
func meet() int32 {
	var arrived, met atomic.Int32
	var wg sync.WaitGroup
	for core := range runtime.NumCPU() {
		wg.Go(func() {
			sched.Pin(core, func() {
				arrived.Add(1)
				for int(arrived.Load()) < runtime.NumCPU() {
					time.Sleep(time.Millisecond)
				}
				if sched.Core() == core {
					met.Add(1)
				}
			})
		})
	}
	wg.Wait()
	return met.Load()
}

// vectors keeps its work in vector registers while timers interrupt it. Lost
// registers would give different results.
func vectors(w http.ResponseWriter, r *http.Request) {
	gcm := must(cipher.NewGCM(must(aes.NewCipher(make([]byte, 16)))))
	nonce, text := make([]byte, gcm.NonceSize()), make([]byte, 256<<10)
	go func() {
		for r.Context().Err() == nil {
			time.Sleep(time.Millisecond)
		}
	}()
	first := gcm.Seal(nil, nonce, text, nil)
	for range 8 {
		if !bytes.Equal(gcm.Seal(nil, nonce, text, nil), first) {
			fmt.Fprint(w, "wrong")
			return
		}
	}
	fmt.Fprint(w, "right")
}

func fault(w http.ResponseWriter, r *http.Request) {
	defer func() {
		if _, ok := recover().(runtime.Error); ok {
			fmt.Fprint(w, "recovered")
		}
	}()
	fmt.Fprint(w, *nowhere)
}

var nowhere *int

// Mixed is a service with quick and slow requests, over a live heap of about 10 MB.
package main

import (
	"cmp"
	"compress/flate"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"net"
	"net/http"
	"slices"
	"strconv"
)

type record struct {
	ID    int
	Name  string
	Score int
}

func newRecords(n int) []*record {
	random := rand.New(rand.NewPCG(1, 2))
	records := make([]*record, n)
	for i := range records {
		records[i] = &record{i, "record number " + strconv.Itoa(i), random.IntN(1e6)}
	}
	return records
}

// report allocates, sorts and encodes n records.
func report(n int) []byte {
	records := newRecords(n)
	slices.SortFunc(records, func(a, b *record) int { return cmp.Compare(a.Score, b.Score) })
	text, _ := json.Marshal(records)
	return text
}

func main() {
	live := newRecords(160_000)
	handle := func(pattern string, serve func(w io.Writer, n int)) {
		http.HandleFunc(pattern+"/{n}", func(w http.ResponseWriter, r *http.Request) {
			n, _ := strconv.Atoi(r.PathValue("n"))
			serve(w, n)
		})
	}
	http.HandleFunc("/{$}", func(w http.ResponseWriter, _ *http.Request) { io.WriteString(w, "ok\n") })
	handle("/lookup", func(w io.Writer, n int) { json.NewEncoder(w).Encode(live[rand.N(len(live)-n):][:n]) })
	handle("/report", func(w io.Writer, n int) { fmt.Fprintln(w, len(report(n))) })
	handle("/archive", func(w io.Writer, n int) {
		packer, _ := flate.NewWriter(io.Discard, flate.DefaultCompression)
		size, _ := packer.Write(report(n))
		fmt.Fprintln(w, size, packer.Close())
	})

	listener, err := net.Listen("tcp", ":8080")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("listening")
	log.Fatal(http.Serve(listener, nil))
}

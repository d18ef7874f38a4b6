// Pebble adds enough keys to a database to flush and compact it, and reads all.
package main

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"os"

	"apps/must"

	"github.com/cockroachdb/pebble/v2"
)

func main() {
	db := must.Get(pebble.Open(os.Args[1], nil))
	for i := range 100 {
		batch := db.NewBatch()
		for j := range 200 {
			key := fmt.Appendf(nil, "%03d %s %03d", j, os.Args[2], i)
			must.Do(batch.Set(key, bytes.Repeat(key, 40), nil))
		}
		must.Do(batch.Commit(pebble.Sync))
	}
	must.Do(db.Compact(context.Background(), []byte("0"), []byte("9"), false))
	keys, sum := 0, sha256.New()
	it := must.Get(db.NewIter(nil))
	for it.First(); it.Valid(); it.Next() {
		sum.Write(it.Value())
		keys++
	}
	must.Do(it.Close())
	must.Do(db.Close())
	fmt.Printf("%d keys %x\n", keys, sum.Sum(nil))
}

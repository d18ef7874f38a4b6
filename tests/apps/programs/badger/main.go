// Badger commits keys and panics, or reads back what such a run left. Given a
// number, it adds that many values to a journal.
package main

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"strconv"

	"apps/journal"
	"apps/must"

	"github.com/dgraph-io/badger/v4"
)

func main() {
	db := must.Get(badger.Open(badger.DefaultOptions(os.Args[1])))
	if more, err := strconv.Atoi(os.Args[2]); err == nil {
		asJournal(db).Run(more)
		must.Do(db.Close())
		return
	}
	if os.Args[2] == "crash" {
		for i := range 2000 {
			key, repeats := fmt.Appendf(nil, "key%05d", i), 100
			if i%500 == 0 {
				repeats = 200_000 // for the value log
			}
			must.Do(db.Update(func(txn *badger.Txn) error { return txn.Set(key, bytes.Repeat(key, repeats)) }))
		}
		fmt.Println("committed")
		panic("on purpose")
	}
	keys, sum := 0, sha256.New()
	must.Do(db.View(func(txn *badger.Txn) error {
		it := txn.NewIterator(badger.DefaultIteratorOptions)
		defer it.Close()
		for it.Rewind(); it.Valid(); it.Next() {
			sum.Write(must.Get(it.Item().ValueCopy(nil)))
			keys++
		}
		return nil
	}))
	must.Do(db.Close())
	fmt.Printf("%d keys %x\n", keys, sum.Sum(nil))
}

func asJournal(db *badger.DB) journal.Store {
	return journal.Store{
		Get: func(n int) []byte {
			txn := db.NewTransaction(false)
			defer txn.Discard()
			item, err := txn.Get(fmt.Append(nil, n))
			if err == badger.ErrKeyNotFound {
				return nil
			}
			return must.Get(must.Get(item, err).ValueCopy(nil))
		},
		Put: func(n int, value []byte) {
			must.Do(db.Update(func(txn *badger.Txn) error { return txn.Set(fmt.Append(nil, n), value) }))
			must.Do(db.Sync())
		},
	}
}

// Command bbolt uses an unmodified bbolt database. It checks that the database
// holds commits 1 to N, says so, and then makes and acknowledges more.
//
//	bbolt FILE COMMITS ROUNDS
package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"log"
	"os"
	"strconv"

	bolt "go.etcd.io/bbolt"
)

var bucket = []byte("commits")

func main() {
	commits, _ := strconv.Atoi(os.Args[2])
	rounds, _ := strconv.Atoi(os.Args[3])
	for range rounds {
		db, err := bolt.Open(os.Args[1], 0o600, nil)
		check(err)
		check(db.View(verify))
		for range commits {
			var n uint64
			check(db.Update(func(tx *bolt.Tx) error {
				b, err := tx.CreateBucketIfNotExists(bucket)
				check(err)
				n, err = b.NextSequence()
				check(err)
				return b.Put(record(n))
			}))
			fmt.Println("committed", n)
		}
		check(db.Close())
	}
}

func record(n uint64) (key, value []byte) {
	key = binary.BigEndian.AppendUint64(nil, n)
	return key, bytes.Repeat(key, int(n*97%1000))
}

func verify(tx *bolt.Tx) error {
	for err := range tx.Check() {
		return err
	}
	var held uint64
	if b := tx.Bucket(bucket); b != nil {
		held = b.Sequence()
		for n := uint64(1); n <= held; n++ {
			if key, value := record(n); !bytes.Equal(b.Get(key), value) {
				return fmt.Errorf("commit %d is damaged", n)
			}
		}
	}
	fmt.Println("holds", held)
	return nil
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

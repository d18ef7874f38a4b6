// Sqlite adds rows to a database in the journal mode given, and queries all. Given a
// number, it adds that many values to a journal.
package main

import (
	"database/sql"
	"fmt"
	"os"
	"strconv"

	"apps/journal"
	"apps/must"

	_ "modernc.org/sqlite"
)

func main() {
	db := must.Get(sql.Open("sqlite", os.Args[1]+"/db"))
	show := func(query string) {
		var result string
		must.Do(db.QueryRow(query).Scan(&result))
		fmt.Println(result)
	}
	if more, err := strconv.Atoi(os.Args[2]); err == nil {
		asJournal(db).Run(more)
		must.Do(db.Close())
		return
	}
	show("pragma journal_mode = " + os.Args[2])
	must.Get(db.Exec("create table if not exists t (n, text); create index if not exists byText on t (text)"))
	for i := range 20 {
		must.Get(db.Exec(`with recursive c(n) as (select 1 union all select n + 1 from c where n < 500)
			insert into t select n * ?1, hex(n * n + ?1) from c`, i))
	}
	show("select count(*) || ' rows, ' || sum(n) || ', ' || count(distinct text) from t")
	show("pragma integrity_check")
	must.Do(db.Close())
}

func asJournal(db *sql.DB) journal.Store {
	// By default SQLite does not sync the removal of its journal, and on any system a power
	// cut can then undo the last commit.
	db.SetMaxOpenConns(1)
	must.Get(db.Exec("pragma synchronous = extra"))
	must.Get(db.Exec("create table if not exists journal (n integer primary key, value)"))
	return journal.Store{
		Get: func(n int) (value []byte) {
			if err := db.QueryRow("select value from journal where n = ?", n).Scan(&value); err != sql.ErrNoRows {
				must.Do(err)
			}
			return value
		},
		Put: func(n int, value []byte) { must.Get(db.Exec("insert into journal values (?, ?)", n, value)) },
	}
}

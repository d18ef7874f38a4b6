// Package budget counts the memory that the network holds on behalf of peers.
//
// That memory is the program's heap, and peers decide how much of it there is. So
// every queue has an Account, and asks the one Budget before it grows. As the
// budget is spent the network gives up speed first and service last, in the order
// of the methods below. A fixed limit for each socket was rejected: it is either
// too small for one fast peer, or too large for ten thousand slow ones.
//
// The patches to netstack import this package, so it must import none of netstack.
//
// This package is not part of Yolk's API, and may change in any release.
package budget

import (
	"math"
	"sync/atomic"
)

// A Budget is safe for concurrent use. The zero value has no limit.
type Budget struct {
	size int
	used atomic.Int64
}

// SetSize must be called before the budget is used.
func (b *Budget) SetSize(bytes int) { b.size = bytes }

// Size returns the limit in bytes.
func (b *Budget) Size() int {
	if b.size == 0 {
		return math.MaxInt
	}
	return b.size
}

// Used returns what all accounts hold.
func (b *Budget) Used() int { return int(b.used.Load()) }

// Tight says to hold no more for a connection than it is about to move.
func (b *Budget) Tight() bool { return b.Used() > b.Size()/4 }

// Short says to hold little for connections that the program has yet to accept,
// and to drop those that it has closed if they stall.
func (b *Budget) Short() bool { return b.Used() > b.Size()/2 }

// Room is how many bytes of data one buffer may hold now. It is zero once three
// quarters are used. A socket has a small buffer even then.
func (b *Budget) Room() int { return max(0, b.Size()/4*3-b.Used()) / (2 * Overhead) }

// Full says to take no new connection, and no data for a socket with some to read.
func (b *Budget) Full() bool { return b.Used() > b.Size()/8*7 }

// Overhead is the most bytes of memory that a byte of data takes: netstack rounds
// the size of each buffer up to a power of two.
const Overhead = 2

// An Account is what one queue or socket holds. It is safe for concurrent use.
type Account struct {
	budget *Budget
	held   atomic.Int64 // near closed, once it is
}

const closed = math.MinInt64 / 2

// Open must be called before the account is used.
func (a *Account) Open(b *Budget) { a.budget = b }

// Budget returns what the account draws on.
func (a *Account) Budget() *Budget { return a.budget }

// Held returns the account's bytes.
func (a *Account) Held() int { return int(max(0, a.held.Load())) }

// Add counts bytes that were taken or, if negative, given back.
func (a *Account) Add(bytes int) {
	if bytes != 0 && a.held.Add(int64(bytes)) > closed/2 {
		a.budget.used.Add(int64(bytes))
	}
}

// Close gives back all that the account holds, and has it ignore any later Add.
// So what netstack leaves to the collector does not stay charged.
func (a *Account) Close() {
	if held := a.held.Swap(closed); held > closed/2 {
		a.budget.used.Add(-held)
	}
}

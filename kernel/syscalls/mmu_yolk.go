//go:build yolk

package syscalls

import (
	"runtime/goos"
	"unsafe"

	"github.com/yolk-go/yolk/kernel/atexit"
	"github.com/yolk-go/yolk/kernel/mm"
	"golang.org/x/sys/unix"
)

func init() {
	atexit.Register(func() {
		if err := space.Flush(); err != nil {
			goos.Write(2, []byte("yolk: cannot write a mapped file to its volume: "+err.Error()+"\n"))
		}
	})
}

// mmu is package mm, as package mapping wants it.
type mmu struct{}

func (mmu) RAM() (total, free uintptr)           { return mm.Usage() }
func (mmu) Reserve(hint, size uintptr) uintptr   { return mm.Reserve(hint, size) }
func (mmu) Protect(addr, size uintptr, prot int) { mm.Protect(addr, size, protOf(prot)) }
func (mmu) Zero(addr, size uintptr)              { mm.Release(addr, size) }
func (mmu) Free(addr, size uintptr)              { mm.Free(addr, size) }

func (mmu) Alias(addr uintptr, source unsafe.Pointer, size uintptr, prot int) error {
	return mm.Alias(addr, uintptr(source), size, protOf(prot))
}

func (mmu) Clear(addr, size uintptr) {
	mm.Protect(addr, size, mm.None)
	mm.Release(addr, size)
}

// protOf converts PROT_ bits. What can be written or run can also be read.
func protOf(bits int) mm.Prot {
	prot := mm.None
	if bits != unix.PROT_NONE {
		prot |= mm.Read
	}
	if bits&unix.PROT_WRITE != 0 {
		prot |= mm.Write
	}
	if bits&unix.PROT_EXEC != 0 {
		prot |= mm.Execute
	}
	return prot
}

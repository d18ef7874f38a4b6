package main

import (
	"math/bits"
	"math/rand/v2"
	"reflect"
	"runtime"
	"strings"

	"github.com/yolk-go/yolk/sched"
)

// A cpuState is every register that a program can set.
type cpuState struct {
	general [32]uint64 // by the architecture's own numbers
	flags   uint64
	control uint64     // MXCSR or FPCR
	vector  [64]uint64 // Y0 to Y15, or V0 to V31
}

// holdInAssembly loads all registers from in, loops, and stores them in out. The
// loop counts one register down and another up. The runtime never preempts
// assembly, so what comes between are interrupts and other threads.
//
//go:noescape
func holdInAssembly(in, out *cpuState)

// holdInGo is the same, but loops by calling dwell, where the runtime can preempt
// it. It leaves alone the flags, the control register and g.
//
//go:noescape
func holdInGo(in, out *cpuState)

// dwell needs no register but that of its argument.
func dwell(n uint64) {
	for ; n != 0; n-- {
	}
}

const laps = 2_000_000

func registers() {
	must(sched.SetSlice(sched.MinSlice))
	cores := runtime.NumCPU()

	runtime.GOMAXPROCS(3 * cores)
	refused := func(s sched.CoreStats) uint64 { return s.Refused }
	for _, counter := range []func(sched.CoreStats) uint64{switches, refused} {
		until(counter, func() {
			in := randomState()
			in.general[downRegister] = laps
			want := in
			want.general[downRegister] = 0
			want.general[upRegister] += laps
			hold(holdInAssembly, in, want)
		})
	}

	runtime.GOMAXPROCS(cores)
	until(bySlice, func() {
		in := randomState()
		in.flags, in.control = 0, 0
		in.general[argumentRegister] = laps
		in.general[calleeRegister] = uint64(reflect.ValueOf(dwell).Pointer())
		for _, r := range runtimeRegisters {
			in.general[r] = 0
		}
		// Go code has no use for the upper half of a Y register, and the runtime
		// saves none, except with GOEXPERIMENT=simd.
		if runtime.GOARCH == "amd64" && !strings.Contains(runtime.Version(), "simd") {
			for i := 0; i < len(in.vector); i += 4 {
				clear(in.vector[i+2 : i+4])
			}
		}
		want := in
		want.general[argumentRegister] = 0
		hold(func(in, out *cpuState) {
			holdInGo(in, out)
			for _, r := range runtimeRegisters { // as on Linux, they may be another goroutine's
				out.general[r] = 0
			}
		}, in, want)
	})
	until(bySlice, carryChain)
}

// until runs a check on more goroutines than there are Ps, until the cores have
// counted enough of what might upset it.
func until(counter func(sched.CoreStats) uint64, check func()) {
	enough := total(counter) + 500
	together(runtime.GOMAXPROCS(0)+2, func(int) {
		for check(); total(counter) < enough; {
			check()
		}
	})
}

func randomState() (s cpuState) {
	for r := range generalRegisters {
		if generalMask>>r&1 != 0 {
			s.general[r] = rand.Uint64()
		}
	}
	for i := range s.vector {
		s.vector[i] = rand.Uint64()
	}
	s.flags, s.control = rand.Uint64()&flagsMask, rand.Uint64()&controlMask
	return s
}

func hold(loop func(in, out *cpuState), in, want cpuState) {
	var got cpuState
	loop(&in, &got)
	got.flags &= flagsMask
	got.control &= controlMask
	expect(got == want, "registers changed:\n got %x\nwant %x", got, want)
}

// carryChain keeps the carry flag live in Go code: adding 1 to all ones carries
// through every word.
func carryChain() {
	for range laps / 4 {
		a, carry := bits.Add64(allOnes, 1, 0)
		b, carry := bits.Add64(allOnes, 0, carry)
		c, carry := bits.Add64(allOnes, 0, carry)
		if a|b|c != 0 || carry != 1 {
			expect(false, "the carry flag was lost")
		}
	}
}

var allOnes = ^uint64(0)

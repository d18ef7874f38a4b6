//go:build race

#include "go_asm.h"
#include "textflag.h"

#define OPERATION(op, name32, name64) \
	DATA ·atomicFunctions+(op*16)(SB)/8, $name32(SB); \
	DATA ·atomicFunctions+(op*16+8)(SB)/8, $name64(SB)

OPERATION(const_atomicLoad, __tsan_go_atomic32_load, __tsan_go_atomic64_load)
OPERATION(const_atomicStore, __tsan_go_atomic32_store, __tsan_go_atomic64_store)
OPERATION(const_atomicSwap, __tsan_go_atomic32_exchange, __tsan_go_atomic64_exchange)
OPERATION(const_atomicAdd, __tsan_go_atomic32_fetch_add, __tsan_go_atomic64_fetch_add)
OPERATION(const_atomicAnd, __tsan_go_atomic32_fetch_and, __tsan_go_atomic64_fetch_and)
OPERATION(const_atomicOr, __tsan_go_atomic32_fetch_or, __tsan_go_atomic64_fetch_or)
OPERATION(const_atomicCompareAndSwap, __tsan_go_atomic32_compare_exchange, __tsan_go_atomic64_compare_exchange)
GLOBL ·atomicFunctions(SB), RODATA, $(2*const_atomicOperations*8)

// The detector is linked against these functions of the C library, for work that it
// does only in C programs. A call of one is an illegal instruction.
#define UNUSED(name) TEXT name(SB), NOSPLIT|NOFRAME, $0; UNDEF

UNUSED(__sched_cpucount)
UNUSED(abort)
UNUSED(clock_gettime)
UNUSED(dl_iterate_phdr)
UNUSED(getrlimit)
UNUSED(getrusage)
UNUSED(getuid)
UNUSED(isatty)
UNUSED(mkdir)
UNUSED(pipe)
UNUSED(pthread_attr_destroy)
UNUSED(pthread_attr_getstack)
UNUSED(pthread_attr_init)
UNUSED(pthread_getattr_np)
UNUSED(sched_getaffinity)
UNUSED(sched_yield)
UNUSED(setrlimit)
UNUSED(sigaction)
UNUSED(syslog)

// It saves and restores errno, which nothing sets.
GLOBL ·detectorErrno(SB), NOPTR, $8

// The registers with which C's exit returns from finishDetector.
GLOBL ·detectorReturn(SB), NOPTR, $32

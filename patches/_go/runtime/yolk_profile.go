package runtime

// The CPU profiler's samples are taken by the timer interrupt, at intervals of
// each thread's own running time.

//yolk:replaces setProcessCPUProfiler setThreadCPUProfiler: The timer interrupt takes the samples, in place of SIGPROF.
//yolk:replaces blocksampled: Waiting in the kernel stays out of the block profile, as on Linux.
//yolk:relies sigprof: It is called in interrupt context, so it must not allocate or block.

import "runtime/goos"

func setProcessCPUProfiler(int32) {}

func setThreadCPUProfiler(hz int32) {
	mp := getg().m
	mp.profilehz = hz
	mp.setAlarm(0)
}

// sample takes a sample if one is due, and returns when the next will be.
func sample(gp *g, context *sigctxt, now, ran int64) (next int64) {
	mp := gp.m
	if mp.profilehz <= 0 {
		mp.nextSample = 0
		return goos.Never
	}
	period := max(1e9/int64(mp.profilehz), firstRetry)
	if mp.nextSample == 0 {
		// A thread that runs for less than a period must have its chance.
		mp.nextSample = ran + 1 + int64(cheaprandn(uint32(period)))
	}
	if ran >= mp.nextSample {
		// sigprof would spin on this lock, whose holder may need this very core.
		if prof.signalLock.Load() == 0 {
			sigprof(context.sigpc(), context.sigsp(), context.siglr(), gp, mp)
		}
		mp.nextSample = ran + period - (ran-mp.nextSample)%period
	}
	return now + mp.nextSample - ran
}

func blocksampled(cycles, rate int64) bool {
	if !stockBlocksampled(cycles, rate) {
		return false
	}
	gp := getg()
	return !gp.schedule().inKernel && !isKernelFunc(gp.startpc)
}

package main

const (
	generalRegisters = 31
	generalMask      = (1<<31 - 1) &^ (1 << 28) // all but g, where an interrupt looks for it

	upRegister, downRegister         = 1, 0
	argumentRegister, calleeRegister = 0, 26

	flagsMask   = 0xf << 28 // NZCV
	controlMask = 0xf << 22 // rounding, flush to zero and default NaN
)

// Go never uses R18, preemption returns through R27, and a call through R30.
var runtimeRegisters = []int{18, 27, 30}

package main

const (
	generalRegisters = 16
	generalMask      = 0xffff &^ (1 << 4) // all but SP

	upRegister, downRegister         = 0, 1 // AX, CX
	argumentRegister, calleeRegister = 0, 2 // AX, DX

	flagsMask   = 0xcd5  // carry, parity, adjust, zero, sign, direction, overflow
	controlMask = 0xe03f // the exception flags, rounding and flush to zero
)

var runtimeRegisters = []int{14} // g

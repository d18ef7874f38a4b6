//go:build yolk

package date

import (
	"time"

	"github.com/usbarmory/tamago/soc/intel/rtc"

	"github.com/yolk-go/yolk/kernel/clock"
	"github.com/yolk-go/yolk/kernel/cpu"
)

func findSource() (clock.Source, string) {
	if _, _, ok := clock.KVMDate(); ok {
		return clock.KVMDate, "kvm-date"
	}
	if _, _, ok := readCMOS(); ok {
		return readCMOS, "cmos"
	}
	return nil, "no-date"
}

// cmosRegisters are in the order of time.Date, after the century. TamaGo's DOW is
// the day of the month. Its driver allocates, which a source may not.
var cmosRegisters = [...]uint8{rtc.CENTURY, rtc.YEAR, rtc.MONTH, rtc.DOW, rtc.HOURS, rtc.MINUTES, rtc.SECONDS}

func readRegister(register uint8) int {
	cpu.Out8(rtc.CMOS_RTC_OUT, register)
	digits := cpu.In8(rtc.CMOS_RTC_IN)
	return int(digits>>4*10 + digits&0xf)
}

func readAll() (values [len(cmosRegisters)]int) {
	for i, register := range cmosRegisters {
		values[i] = readRegister(register)
	}
	return values
}

// last is the last whole reading. Package clock makes one call at a time.
var last [len(cmosRegisters)]int

// readCMOS reads a PC's clock chip (Motorola MC146818). Each register costs two
// exits, so it reads the rest only when the minutes or seconds have changed.
func readCMOS() (earliest, latest int64, ok bool) {
	const month, minutes, seconds = 2, 5, 6
	if last[month] == 0 || readRegister(rtc.SECONDS) != last[seconds] || readRegister(rtc.MINUTES) != last[minutes] {
		// A reading is torn if a second ends during it, so two must agree.
		for last = readAll(); last != readAll(); {
			last = readAll()
		}
	}
	if last[month] < 1 || last[month] > 12 { // as a port without a chip reads
		return 0, 0, false
	}
	earliest = time.Date(last[0]*100+last[1], time.Month(last[month]), last[3], last[4], last[minutes], last[seconds], 0, time.UTC).UnixNano()
	// QEMU starts the chip at a whole second, so it may lag by another.
	return earliest, earliest + int64(2*time.Second), true
}

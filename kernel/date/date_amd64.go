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

func readDigits() (values [len(cmosRegisters)]int) {
	for i, register := range cmosRegisters {
		cpu.Out8(rtc.CMOS_RTC_OUT, register)
		digits := cpu.In8(rtc.CMOS_RTC_IN)
		values[i] = int(digits>>4*10 + digits&0xf)
	}
	return values
}

// readCMOS reads a PC's clock chip (Motorola MC146818).
func readCMOS() (earliest, latest int64, ok bool) {
	// A reading is torn if a second ends during it, so two must agree.
	v := readDigits()
	for again := readDigits(); again != v; again = readDigits() {
		v = again
	}
	if month := v[2]; month < 1 || month > 12 { // as a port without a chip reads
		return 0, 0, false
	}
	earliest = time.Date(v[0]*100+v[1], time.Month(v[2]), v[3], v[4], v[5], v[6], 0, time.UTC).UnixNano()
	// QEMU starts the chip at a whole second, so it may lag by another.
	return earliest, earliest + int64(2*time.Second), true
}

// Collector says which series Prometheus's process collector has, and which of
// them are not zero.
package main

import (
	"fmt"
	"syscall"

	"apps/must"

	"github.com/prometheus/client_golang/prometheus"
)

func main() {
	// The collector counts in ticks of 10 ms.
	for usage := new(syscall.Rusage); usage.Utime.Nano() < 50e6; {
		must.Do(syscall.Getrusage(syscall.RUSAGE_SELF, usage))
	}
	for _, family := range must.Get(prometheus.DefaultGatherer.Gather()) {
		switch m := family.Metric[0]; family.GetName() {
		case "process_network_receive_bytes_total", "process_network_transmit_bytes_total":
			fmt.Println(family.GetName())
		default:
			if family.GetName() > "process_" {
				fmt.Println(family.GetName(), m.GetGauge().GetValue()+m.GetCounter().GetValue() > 0)
			}
		}
	}
}

package cpu

// TickRate returns how many Ticks make a second.
func TickRate() uint64

// Affinity returns this core's address among the cores: the four affinity
// fields of MPIDR_EL1, in place.
func Affinity() uint64

// InstructionSet returns ID_AA64ISAR0_EL1, whose 4-bit fields name optional
// instructions.
func InstructionSet() uint64

// CallFirmware calls the hypervisor, or with secure the secure monitor (Arm DEN 0028).
func CallFirmware(secure bool, function, arg0, arg1 uintptr) int32

func hasRandom() bool {
	const rndr = 60
	return InstructionSet()>>rndr != 0
}

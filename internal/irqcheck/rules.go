package irqcheck

import "regexp"

var (
	kernel = whole(`(kernel|drivers)[/.].*`)

	// givesHandler matches a line of the kernel's source whose function values
	// run in interrupt context. A literal that opens before the call does not.
	givesHandler = regexp.MustCompile(`^(func [^{]*\{)?[^{]*\b(Call|enter|trap\.(Run|Handle|HandleMessages)|host\.Listen\w*)\(`)

	// Where Call is inlined, enter is left.
	entersKernel = whole(`kernel/trap\.(Call|Run|enter)`)

	// callsRoots matches the functions that call what those lines gave.
	callsRoots = whole(`kernel/trap\.(Call|called|runHandlers|\(\*core\)\.serve)`)
)

// fatal matches the functions that end the machine if a handler calls them, and
// morestack, which is never called because the stand-in g has no stack limit.
var fatal = whole(`runtime\.(gopanic|goPanic.*|panic[A-Za-z0-9]+|throw|fatal|morestack.*)`)

var rules = []struct {
	what  string
	names *regexp.Regexp
}{
	{"allocates", whole(`runtime\.(mallocgc.*|newobject|makeslice|growslice|makemap.*|newproc|persistentalloc)`)},
	{"blocks", whole(`runtime\.(gopark|mcall|lock2|chansend|chanrecv|selectgo|semacquire1|futexsleep|entersyscall.*)|internal/sync\.\(\*Mutex\)\.lockSlow`)},
	{"needs a write barrier", whole(`(runtime\.)?(gcWriteBarrier.*|wbMove|wbZero|bulkBarrierPreWrite.*)`)},
}

// forbidden returns what is wrong with calling a function, or "".
func forbidden(name string) string {
	for _, rule := range rules {
		if rule.names.MatchString(name) {
			return rule.what
		}
	}
	return ""
}

// A call is from any function that matches one pattern to any that matches another.
type call struct{ caller, callee *regexp.Regexp }

// indirectCalls says where calls of methods and of fields go.
var indirectCalls = []call{
	{whole(`drivers/virtio\..*`), whole(`kernel/devices\..*\.(Read|Write)`)},
	{whole(`drivers/virtio\.\(\*queue\)\.notify`), whole(`drivers/virtio\.\(\*(mmio|pciTransport|legacyPCI)\)\.notify`)},
	{whole(`kernel/clock\.(kvmNow|Ticks|coreID)`), whole(`kernel/trap\.CoreID`)},
	{whole(`kernel/threads\.\(\*watchList\)\..*`), whole(`drivers/virtio\.\(\*Net\)\.Unmute`)},
	{whole(`kernel/mm\.\(\*space\)\..*`), whole(`kernel/mm\.flushAll`)},
	{whole(`drivers/virtio\.\(\*requests\)\.spin`), whole(`drivers/virtio\.\(\*(mmio|pciTransport|legacyPCI)\)\.status`)},
	{whole(`kernel/(fs/cache|syscalls)\..*`), whole(`kernel/.*\.Poll(Read|Write)`)},
	{whole(`kernel/fs/volume\.\(\*poller\)\.exchange`), whole(`drivers/virtio\.\(\*NineP\)\.Poll`)},
	{whole(`internal/ext4\.\(\*Mapping\)\..*|kernel/fs/iso\..*\.PollRead`), whole(`kernel/fs/disk\.\(\*partition\)\.Poll(Read|Write)`)},
	{whole(`kernel/fs/disk\.\(\*partition\)\.Poll(Read|Write)`), whole(`drivers/virtio\.\(\*Block\)\.Poll(Read|Write)`)},
	// The other final tasks may store pointers, and so are not checked.
	{whole(`kernel/atexit\.(RunFinal|runRest)`), whole(`kernel/fs/cache\.writeAllBack`)},
}

// neverMade are what look like calls, but are not made in interrupt context.
var neverMade = []call{
	// These ask which context they are in.
	{whole(`.*`), whole(`kernel/trap\.enter`)},
	{whole(`runtime\.ring`), whole(`runtime\.(sound|selectnbsend)`)},

	// These only take the address: for a thread to go to, or to label a sample.
	{whole(`.*`), whole(`runtime\.(asyncPreempt|sigpanic0?|reportFault|_[A-Z]\w+)`)},
	{whole(`kernel/trap\.\w+PC`), whole(`.*`)},

	// The unwinder prints only before it throws, and an image has no cgo.
	{whole(`runtime\..*`), whole(`runtime\.(print[a-z]+|tracebackHexdump|cgoContextPCs)`)},

	// It calls itself once at most, to record an overflow. That frame is not counted.
	{whole(`runtime\.\(\*profBuf\)\.write`), whole(`runtime\.\(\*profBuf\)\.write`)},
}

func whole(pattern string) *regexp.Regexp { return regexp.MustCompile(`^(?:` + pattern + `)$`) }

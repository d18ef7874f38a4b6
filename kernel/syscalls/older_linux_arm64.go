package syscalls

const unameMachine = "aarch64"

// arm64 came after Linux had replaced the older calls.
var olderCalls []*Call

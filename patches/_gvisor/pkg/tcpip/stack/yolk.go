package stack

// An image cannot set packet filters. Saying so here spares each packet four locks,
// and lets the linker drop the filters and connection tracking.

//yolk:replaces IPTables.CheckPrerouting IPTables.CheckInput IPTables.CheckForward: An image has no packet filters.
//yolk:replaces IPTables.CheckOutput IPTables.CheckPostrouting Stack.FindNICNameFromID: An image has no packet filters.

import "gvisor.dev/gvisor/pkg/tcpip"

func (*IPTables) CheckPrerouting(*PacketBuffer, AddressableEndpoint, string) bool { return true }
func (*IPTables) CheckInput(*PacketBuffer, string) bool                           { return true }
func (*IPTables) CheckForward(*PacketBuffer, string, string) bool                 { return true }
func (*IPTables) CheckOutput(*PacketBuffer, *Route, string) bool                  { return true }

func (*IPTables) CheckPostrouting(*PacketBuffer, *Route, AddressableEndpoint, string) bool {
	return true
}

// FindNICNameFromID serves only the filters. Package kernel/net has its own names.
func (*Stack) FindNICNameFromID(tcpip.NICID) string { return "" }

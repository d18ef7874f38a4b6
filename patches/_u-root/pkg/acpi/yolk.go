package acpi

// The kernel finds the tables in memory itself, and needs only their parser.

//yolk:drops bios.go rsdp.go rsdp_linux.go rsdp_unix.go sdt.go tables.go tables_linux.go: It asks Linux for the tables.
//yolk:cuts Method ReadTables: It chooses among the ways of asking Linux for the tables.
//yolk:cuts ReadRawTable "github.com/u-root/u-root/pkg/memio": Tables are not read through /dev/mem.

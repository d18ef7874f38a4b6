//go:build linux

package syscalls

import "golang.org/x/sys/unix"

// The names of Linux's constants. They include those that Yolk does not support,
// as those are the ones that a user looks for.
var (
	openFlags = constants{prefix: "O_", mask: unix.O_ACCMODE, values: []constant{
		{unix.O_RDONLY, "RDONLY"}, {unix.O_WRONLY, "WRONLY"}, {unix.O_RDWR, "RDWR"},
	}, flags: []constant{
		{unix.O_CREAT, "CREAT"}, {unix.O_EXCL, "EXCL"}, {unix.O_NOCTTY, "NOCTTY"}, {unix.O_TRUNC, "TRUNC"},
		{unix.O_APPEND, "APPEND"}, {unix.O_NONBLOCK, "NONBLOCK"}, {unix.O_SYNC, "SYNC"}, {unix.O_DSYNC, "DSYNC"},
		{unix.O_ASYNC, "ASYNC"}, {unix.O_DIRECT, "DIRECT"}, {unix.O_TMPFILE, "TMPFILE"}, {unix.O_DIRECTORY, "DIRECTORY"},
		{unix.O_NOFOLLOW, "NOFOLLOW"}, {unix.O_NOATIME, "NOATIME"}, {unix.O_CLOEXEC, "CLOEXEC"}, {unix.O_PATH, "PATH"},
	}}
	atFlags = constants{prefix: "AT_", flags: []constant{
		{unix.AT_SYMLINK_NOFOLLOW, "SYMLINK_NOFOLLOW"}, {unix.AT_REMOVEDIR, "REMOVEDIR"},
		{unix.AT_SYMLINK_FOLLOW, "SYMLINK_FOLLOW"}, {unix.AT_NO_AUTOMOUNT, "NO_AUTOMOUNT"},
		{unix.AT_EMPTY_PATH, "EMPTY_PATH"},
	}}
	accessFlags = constants{prefix: "AT_", flags: []constant{
		{unix.AT_SYMLINK_NOFOLLOW, "SYMLINK_NOFOLLOW"}, {unix.AT_EACCESS, "EACCESS"}, {unix.AT_EMPTY_PATH, "EMPTY_PATH"},
	}}
	renameFlags = constants{prefix: "RENAME_", flags: []constant{
		{unix.RENAME_NOREPLACE, "NOREPLACE"}, {unix.RENAME_EXCHANGE, "EXCHANGE"}, {unix.RENAME_WHITEOUT, "WHITEOUT"},
	}}
	fallocateFlags = constants{prefix: "FALLOC_FL_", flags: []constant{
		{unix.FALLOC_FL_KEEP_SIZE, "KEEP_SIZE"}, {unix.FALLOC_FL_PUNCH_HOLE, "PUNCH_HOLE"},
		{unix.FALLOC_FL_COLLAPSE_RANGE, "COLLAPSE_RANGE"}, {unix.FALLOC_FL_ZERO_RANGE, "ZERO_RANGE"},
		{unix.FALLOC_FL_INSERT_RANGE, "INSERT_RANGE"},
	}}
	memfdFlags = constants{prefix: "MFD_", flags: []constant{
		{unix.MFD_CLOEXEC, "CLOEXEC"}, {unix.MFD_ALLOW_SEALING, "ALLOW_SEALING"}, {unix.MFD_HUGETLB, "HUGETLB"},
	}}
	eventfdFlags = constants{prefix: "EFD_", flags: []constant{
		{unix.EFD_SEMAPHORE, "SEMAPHORE"}, {unix.EFD_NONBLOCK, "NONBLOCK"}, {unix.EFD_CLOEXEC, "CLOEXEC"},
	}}
	lockFlags = constants{prefix: "LOCK_", flags: []constant{
		{unix.LOCK_SH, "SH"}, {unix.LOCK_EX, "EX"}, {unix.LOCK_NB, "NB"}, {unix.LOCK_UN, "UN"},
	}}
	watchFlags = constants{prefix: "IN_", flags: []constant{
		{unix.IN_ACCESS, "ACCESS"}, {unix.IN_MODIFY, "MODIFY"}, {unix.IN_ATTRIB, "ATTRIB"},
		{unix.IN_CLOSE_WRITE, "CLOSE_WRITE"}, {unix.IN_CLOSE_NOWRITE, "CLOSE_NOWRITE"}, {unix.IN_OPEN, "OPEN"},
		{unix.IN_MOVED_FROM, "MOVED_FROM"}, {unix.IN_MOVED_TO, "MOVED_TO"}, {unix.IN_CREATE, "CREATE"},
		{unix.IN_DELETE, "DELETE"}, {unix.IN_DELETE_SELF, "DELETE_SELF"}, {unix.IN_MOVE_SELF, "MOVE_SELF"},
		{unix.IN_ONLYDIR, "ONLYDIR"}, {unix.IN_DONT_FOLLOW, "DONT_FOLLOW"}, {unix.IN_EXCL_UNLINK, "EXCL_UNLINK"},
		{unix.IN_MASK_CREATE, "MASK_CREATE"}, {unix.IN_MASK_ADD, "MASK_ADD"}, {unix.IN_ONESHOT, "ONESHOT"},
	}}
	seekOrigins = constants{prefix: "SEEK_", mask: allBits, values: []constant{
		{unix.SEEK_SET, "SET"}, {unix.SEEK_CUR, "CUR"}, {unix.SEEK_END, "END"}, {unix.SEEK_DATA, "DATA"},
		{unix.SEEK_HOLE, "HOLE"},
	}}
	fileCommands = constants{prefix: "F_", mask: allBits, values: []constant{
		{unix.F_DUPFD, "DUPFD"}, {unix.F_GETFD, "GETFD"}, {unix.F_SETFD, "SETFD"}, {unix.F_GETFL, "GETFL"},
		{unix.F_SETFL, "SETFL"}, {unix.F_GETLK, "GETLK"}, {unix.F_SETLK, "SETLK"}, {unix.F_SETLKW, "SETLKW"},
		{unix.F_SETOWN, "SETOWN"}, {unix.F_GETOWN, "GETOWN"}, {unix.F_SETSIG, "SETSIG"}, {unix.F_OFD_GETLK, "OFD_GETLK"},
		{unix.F_OFD_SETLK, "OFD_SETLK"}, {unix.F_OFD_SETLKW, "OFD_SETLKW"}, {unix.F_SETLEASE, "SETLEASE"},
		{unix.F_GETLEASE, "GETLEASE"}, {unix.F_NOTIFY, "NOTIFY"}, {unix.F_DUPFD_CLOEXEC, "DUPFD_CLOEXEC"},
		{unix.F_SETPIPE_SZ, "SETPIPE_SZ"}, {unix.F_GETPIPE_SZ, "GETPIPE_SZ"}, {unix.F_ADD_SEALS, "ADD_SEALS"},
		{unix.F_GET_SEALS, "GET_SEALS"},
	}}
	ioctlRequests = constants{mask: allBits, values: []constant{
		{unix.TCGETS, "TCGETS"}, {unix.TCSETS, "TCSETS"}, {unix.TCSETSW, "TCSETSW"}, {unix.TCSETSF, "TCSETSF"},
		{unix.TCSBRK, "TCSBRK"}, {unix.TCFLSH, "TCFLSH"}, {unix.TIOCSCTTY, "TIOCSCTTY"}, {unix.TIOCGPGRP, "TIOCGPGRP"},
		{unix.TIOCSPGRP, "TIOCSPGRP"}, {unix.TIOCOUTQ, "TIOCOUTQ"}, {unix.TIOCGWINSZ, "TIOCGWINSZ"},
		{unix.TIOCSWINSZ, "TIOCSWINSZ"}, {unix.TIOCINQ, "TIOCINQ"}, {unix.TIOCGPTN, "TIOCGPTN"},
		{unix.FICLONE, "FICLONE"}, {unix.FS_IOC_GETFLAGS, "FS_IOC_GETFLAGS"}, {unix.BLKGETSIZE64, "BLKGETSIZE64"},
		{unix.TUNSETIFF, "TUNSETIFF"}, {unix.SIOCETHTOOL, "SIOCETHTOOL"}, {unix.SIOCATMARK, "SIOCATMARK"},
		{unix.SIOCOUTQNSD, "SIOCOUTQNSD"}, {unix.SIOCGIFNAME, "SIOCGIFNAME"}, {unix.SIOCGIFCONF, "SIOCGIFCONF"},
		{unix.SIOCGIFFLAGS, "SIOCGIFFLAGS"}, {unix.SIOCGIFADDR, "SIOCGIFADDR"}, {unix.SIOCGIFBRDADDR, "SIOCGIFBRDADDR"},
		{unix.SIOCGIFNETMASK, "SIOCGIFNETMASK"}, {unix.SIOCGIFMTU, "SIOCGIFMTU"}, {unix.SIOCGIFHWADDR, "SIOCGIFHWADDR"},
		{unix.SIOCGIFINDEX, "SIOCGIFINDEX"},
	}}
	epollOperations = constants{prefix: "EPOLL_CTL_", mask: allBits, values: []constant{
		{unix.EPOLL_CTL_ADD, "ADD"}, {unix.EPOLL_CTL_DEL, "DEL"}, {unix.EPOLL_CTL_MOD, "MOD"},
	}}
	protections = constants{prefix: "PROT_", flags: []constant{
		{unix.PROT_READ, "READ"}, {unix.PROT_WRITE, "WRITE"}, {unix.PROT_EXEC, "EXEC"},
	}}
	mapFlags = constants{prefix: "MAP_", mask: unix.MAP_TYPE, values: []constant{
		{unix.MAP_SHARED, "SHARED"}, {unix.MAP_PRIVATE, "PRIVATE"}, {unix.MAP_SHARED_VALIDATE, "SHARED_VALIDATE"},
	}, flags: []constant{
		{unix.MAP_FIXED, "FIXED"}, {unix.MAP_ANONYMOUS, "ANONYMOUS"}, {unix.MAP_GROWSDOWN, "GROWSDOWN"},
		{unix.MAP_LOCKED, "LOCKED"}, {unix.MAP_NORESERVE, "NORESERVE"}, {unix.MAP_POPULATE, "POPULATE"},
		{unix.MAP_STACK, "STACK"}, {unix.MAP_HUGETLB, "HUGETLB"}, {unix.MAP_SYNC, "SYNC"},
		{unix.MAP_FIXED_NOREPLACE, "FIXED_NOREPLACE"},
	}}
	remapFlags = constants{prefix: "MREMAP_", flags: []constant{
		{unix.MREMAP_MAYMOVE, "MAYMOVE"}, {unix.MREMAP_FIXED, "FIXED"}, {unix.MREMAP_DONTUNMAP, "DONTUNMAP"},
	}}
	syncFlags = constants{prefix: "MS_", flags: []constant{
		{unix.MS_ASYNC, "ASYNC"}, {unix.MS_INVALIDATE, "INVALIDATE"}, {unix.MS_SYNC, "SYNC"},
	}}
	memoryAdvice = constants{prefix: "MADV_", mask: allBits, values: []constant{
		{unix.MADV_NORMAL, "NORMAL"}, {unix.MADV_RANDOM, "RANDOM"}, {unix.MADV_SEQUENTIAL, "SEQUENTIAL"},
		{unix.MADV_WILLNEED, "WILLNEED"}, {unix.MADV_DONTNEED, "DONTNEED"}, {unix.MADV_FREE, "FREE"},
		{unix.MADV_REMOVE, "REMOVE"}, {unix.MADV_DONTFORK, "DONTFORK"}, {unix.MADV_HUGEPAGE, "HUGEPAGE"},
		{unix.MADV_NOHUGEPAGE, "NOHUGEPAGE"}, {unix.MADV_DONTDUMP, "DONTDUMP"}, {unix.MADV_WIPEONFORK, "WIPEONFORK"},
		{unix.MADV_POPULATE_READ, "POPULATE_READ"}, {unix.MADV_POPULATE_WRITE, "POPULATE_WRITE"},
	}}
	fileAdvice = constants{prefix: "FADV_", mask: allBits, values: []constant{
		{unix.FADV_NORMAL, "NORMAL"}, {unix.FADV_RANDOM, "RANDOM"}, {unix.FADV_SEQUENTIAL, "SEQUENTIAL"},
		{unix.FADV_WILLNEED, "WILLNEED"}, {unix.FADV_DONTNEED, "DONTNEED"}, {unix.FADV_NOREUSE, "NOREUSE"},
	}}
	clockNames = constants{prefix: "CLOCK_", mask: allBits, values: []constant{
		{unix.CLOCK_REALTIME, "REALTIME"}, {unix.CLOCK_MONOTONIC, "MONOTONIC"},
		{unix.CLOCK_PROCESS_CPUTIME_ID, "PROCESS_CPUTIME_ID"}, {unix.CLOCK_THREAD_CPUTIME_ID, "THREAD_CPUTIME_ID"},
		{unix.CLOCK_MONOTONIC_RAW, "MONOTONIC_RAW"}, {unix.CLOCK_REALTIME_COARSE, "REALTIME_COARSE"},
		{unix.CLOCK_MONOTONIC_COARSE, "MONOTONIC_COARSE"}, {unix.CLOCK_BOOTTIME, "BOOTTIME"}, {unix.CLOCK_TAI, "TAI"},
	}}
	limitNames = constants{prefix: "RLIMIT_", mask: allBits, values: []constant{
		{unix.RLIMIT_CPU, "CPU"}, {unix.RLIMIT_FSIZE, "FSIZE"}, {unix.RLIMIT_DATA, "DATA"}, {unix.RLIMIT_STACK, "STACK"},
		{unix.RLIMIT_CORE, "CORE"}, {unix.RLIMIT_RSS, "RSS"}, {unix.RLIMIT_NPROC, "NPROC"},
		{unix.RLIMIT_NOFILE, "NOFILE"}, {unix.RLIMIT_MEMLOCK, "MEMLOCK"}, {unix.RLIMIT_AS, "AS"},
	}}
	processOptions = constants{prefix: "PR_", mask: allBits, values: []constant{
		{unix.PR_SET_PDEATHSIG, "SET_PDEATHSIG"}, {unix.PR_GET_DUMPABLE, "GET_DUMPABLE"},
		{unix.PR_SET_DUMPABLE, "SET_DUMPABLE"}, {unix.PR_GET_KEEPCAPS, "GET_KEEPCAPS"},
		{unix.PR_SET_KEEPCAPS, "SET_KEEPCAPS"}, {unix.PR_SET_NAME, "SET_NAME"}, {unix.PR_GET_NAME, "GET_NAME"},
		{unix.PR_SET_SECCOMP, "SET_SECCOMP"}, {unix.PR_CAPBSET_READ, "CAPBSET_READ"},
		{unix.PR_SET_CHILD_SUBREAPER, "SET_CHILD_SUBREAPER"}, {unix.PR_SET_NO_NEW_PRIVS, "SET_NO_NEW_PRIVS"},
		{unix.PR_SET_VMA, "SET_VMA"},
	}}
	randomFlags = constants{prefix: "GRND_", flags: []constant{
		{unix.GRND_NONBLOCK, "NONBLOCK"}, {unix.GRND_RANDOM, "RANDOM"}, {unix.GRND_INSECURE, "INSECURE"},
	}}
	families = constants{prefix: "AF_", mask: allBits, values: []constant{
		{unix.AF_UNIX, "UNIX"}, {unix.AF_INET, "INET"}, {unix.AF_INET6, "INET6"}, {unix.AF_NETLINK, "NETLINK"},
		{unix.AF_PACKET, "PACKET"}, {unix.AF_ALG, "ALG"}, {unix.AF_VSOCK, "VSOCK"}, {unix.AF_XDP, "XDP"},
	}}
	socketTypes = constants{prefix: "SOCK_", mask: 0xf, values: []constant{
		{unix.SOCK_STREAM, "STREAM"}, {unix.SOCK_DGRAM, "DGRAM"}, {unix.SOCK_RAW, "RAW"},
		{unix.SOCK_SEQPACKET, "SEQPACKET"},
	}, flags: []constant{
		{unix.SOCK_NONBLOCK, "NONBLOCK"}, {unix.SOCK_CLOEXEC, "CLOEXEC"},
	}}
	protocols = constants{prefix: "IPPROTO_", mask: allBits, values: []constant{
		{unix.IPPROTO_IP, "IP"}, {unix.IPPROTO_ICMP, "ICMP"}, {unix.IPPROTO_TCP, "TCP"}, {unix.IPPROTO_UDP, "UDP"},
		{unix.IPPROTO_IPV6, "IPV6"}, {unix.IPPROTO_ICMPV6, "ICMPV6"}, {unix.IPPROTO_SCTP, "SCTP"},
		{unix.IPPROTO_RAW, "RAW"}, {unix.IPPROTO_MPTCP, "MPTCP"},
	}}
	shutdownSides = constants{prefix: "SHUT_", mask: allBits, values: []constant{
		{unix.SHUT_RD, "RD"}, {unix.SHUT_WR, "WR"}, {unix.SHUT_RDWR, "RDWR"},
	}}
	messageFlags = constants{prefix: "MSG_", flags: []constant{
		{unix.MSG_OOB, "OOB"}, {unix.MSG_PEEK, "PEEK"}, {unix.MSG_DONTROUTE, "DONTROUTE"}, {unix.MSG_TRUNC, "TRUNC"},
		{unix.MSG_DONTWAIT, "DONTWAIT"}, {unix.MSG_EOR, "EOR"}, {unix.MSG_WAITALL, "WAITALL"},
		{unix.MSG_ERRQUEUE, "ERRQUEUE"}, {unix.MSG_NOSIGNAL, "NOSIGNAL"}, {unix.MSG_MORE, "MORE"},
		{unix.MSG_WAITFORONE, "WAITFORONE"}, {unix.MSG_ZEROCOPY, "ZEROCOPY"}, {unix.MSG_FASTOPEN, "FASTOPEN"},
		{unix.MSG_CMSG_CLOEXEC, "CMSG_CLOEXEC"},
	}}
	optionLevels = constants{prefix: "SOL_", mask: allBits, values: []constant{
		{unix.SOL_IP, "IP"}, {unix.SOL_SOCKET, "SOCKET"}, {unix.SOL_TCP, "TCP"}, {unix.SOL_UDP, "UDP"},
		{unix.SOL_IPV6, "IPV6"}, {unix.SOL_ICMPV6, "ICMPV6"}, {unix.SOL_RAW, "RAW"}, {unix.SOL_PACKET, "PACKET"},
		{unix.SOL_NETLINK, "NETLINK"}, {unix.SOL_TLS, "TLS"},
	}}
	socketOptions = constants{prefix: "SO_", mask: allBits, values: []constant{
		{unix.SO_DEBUG, "DEBUG"}, {unix.SO_REUSEADDR, "REUSEADDR"}, {unix.SO_TYPE, "TYPE"}, {unix.SO_ERROR, "ERROR"},
		{unix.SO_DONTROUTE, "DONTROUTE"}, {unix.SO_BROADCAST, "BROADCAST"}, {unix.SO_SNDBUF, "SNDBUF"},
		{unix.SO_RCVBUF, "RCVBUF"}, {unix.SO_KEEPALIVE, "KEEPALIVE"}, {unix.SO_OOBINLINE, "OOBINLINE"},
		{unix.SO_PRIORITY, "PRIORITY"}, {unix.SO_LINGER, "LINGER"}, {unix.SO_REUSEPORT, "REUSEPORT"},
		{unix.SO_PASSCRED, "PASSCRED"}, {unix.SO_PEERCRED, "PEERCRED"}, {unix.SO_RCVLOWAT, "RCVLOWAT"},
		{unix.SO_RCVTIMEO, "RCVTIMEO"}, {unix.SO_SNDTIMEO, "SNDTIMEO"}, {unix.SO_BINDTODEVICE, "BINDTODEVICE"},
		{unix.SO_ATTACH_FILTER, "ATTACH_FILTER"}, {unix.SO_TIMESTAMP, "TIMESTAMP"}, {unix.SO_ACCEPTCONN, "ACCEPTCONN"},
		{unix.SO_SNDBUFFORCE, "SNDBUFFORCE"}, {unix.SO_RCVBUFFORCE, "RCVBUFFORCE"}, {unix.SO_TIMESTAMPNS, "TIMESTAMPNS"},
		{unix.SO_MARK, "MARK"}, {unix.SO_TIMESTAMPING, "TIMESTAMPING"}, {unix.SO_PROTOCOL, "PROTOCOL"},
		{unix.SO_DOMAIN, "DOMAIN"}, {unix.SO_RXQ_OVFL, "RXQ_OVFL"}, {unix.SO_BUSY_POLL, "BUSY_POLL"},
		{unix.SO_MAX_PACING_RATE, "MAX_PACING_RATE"}, {unix.SO_INCOMING_CPU, "INCOMING_CPU"},
		{unix.SO_ATTACH_REUSEPORT_CBPF, "ATTACH_REUSEPORT_CBPF"}, {unix.SO_ZEROCOPY, "ZEROCOPY"},
		{unix.SO_TXTIME, "TXTIME"}, {unix.SO_BINDTOIFINDEX, "BINDTOIFINDEX"},
	}}
	ipOptions = constants{prefix: "IP_", mask: allBits, values: []constant{
		{unix.IP_TOS, "TOS"}, {unix.IP_TTL, "TTL"}, {unix.IP_HDRINCL, "HDRINCL"}, {unix.IP_OPTIONS, "OPTIONS"},
		{unix.IP_PKTINFO, "PKTINFO"}, {unix.IP_MTU_DISCOVER, "MTU_DISCOVER"}, {unix.IP_RECVERR, "RECVERR"},
		{unix.IP_RECVTTL, "RECVTTL"}, {unix.IP_RECVTOS, "RECVTOS"}, {unix.IP_MTU, "MTU"}, {unix.IP_FREEBIND, "FREEBIND"},
		{unix.IP_TRANSPARENT, "TRANSPARENT"}, {unix.IP_RECVORIGDSTADDR, "RECVORIGDSTADDR"},
		{unix.IP_BIND_ADDRESS_NO_PORT, "BIND_ADDRESS_NO_PORT"}, {unix.IP_MULTICAST_IF, "MULTICAST_IF"},
		{unix.IP_MULTICAST_TTL, "MULTICAST_TTL"}, {unix.IP_MULTICAST_LOOP, "MULTICAST_LOOP"},
		{unix.IP_ADD_MEMBERSHIP, "ADD_MEMBERSHIP"}, {unix.IP_DROP_MEMBERSHIP, "DROP_MEMBERSHIP"},
		{unix.IP_LOCAL_PORT_RANGE, "LOCAL_PORT_RANGE"},
	}}
	ipv6Options = constants{prefix: "IPV6_", mask: allBits, values: []constant{
		{unix.IPV6_CHECKSUM, "CHECKSUM"}, {unix.IPV6_UNICAST_HOPS, "UNICAST_HOPS"},
		{unix.IPV6_MULTICAST_IF, "MULTICAST_IF"}, {unix.IPV6_MULTICAST_HOPS, "MULTICAST_HOPS"},
		{unix.IPV6_MULTICAST_LOOP, "MULTICAST_LOOP"}, {unix.IPV6_JOIN_GROUP, "JOIN_GROUP"},
		{unix.IPV6_LEAVE_GROUP, "LEAVE_GROUP"}, {unix.IPV6_MTU_DISCOVER, "MTU_DISCOVER"}, {unix.IPV6_MTU, "MTU"},
		{unix.IPV6_RECVERR, "RECVERR"}, {unix.IPV6_V6ONLY, "V6ONLY"}, {unix.IPV6_RECVPKTINFO, "RECVPKTINFO"},
		{unix.IPV6_RECVHOPLIMIT, "RECVHOPLIMIT"}, {unix.IPV6_DONTFRAG, "DONTFRAG"}, {unix.IPV6_RECVTCLASS, "RECVTCLASS"},
		{unix.IPV6_TCLASS, "TCLASS"}, {unix.IPV6_RECVORIGDSTADDR, "RECVORIGDSTADDR"},
		{unix.IPV6_TRANSPARENT, "TRANSPARENT"}, {unix.IPV6_FREEBIND, "FREEBIND"},
	}}
	tcpOptions = constants{prefix: "TCP_", mask: allBits, values: []constant{
		{unix.TCP_NODELAY, "NODELAY"}, {unix.TCP_MAXSEG, "MAXSEG"}, {unix.TCP_CORK, "CORK"},
		{unix.TCP_KEEPIDLE, "KEEPIDLE"}, {unix.TCP_KEEPINTVL, "KEEPINTVL"}, {unix.TCP_KEEPCNT, "KEEPCNT"},
		{unix.TCP_SYNCNT, "SYNCNT"}, {unix.TCP_LINGER2, "LINGER2"}, {unix.TCP_DEFER_ACCEPT, "DEFER_ACCEPT"},
		{unix.TCP_WINDOW_CLAMP, "WINDOW_CLAMP"}, {unix.TCP_INFO, "INFO"}, {unix.TCP_QUICKACK, "QUICKACK"},
		{unix.TCP_CONGESTION, "CONGESTION"}, {unix.TCP_MD5SIG, "MD5SIG"}, {unix.TCP_USER_TIMEOUT, "USER_TIMEOUT"},
		{unix.TCP_REPAIR, "REPAIR"}, {unix.TCP_FASTOPEN, "FASTOPEN"}, {unix.TCP_NOTSENT_LOWAT, "NOTSENT_LOWAT"},
		{unix.TCP_FASTOPEN_CONNECT, "FASTOPEN_CONNECT"}, {unix.TCP_ULP, "ULP"},
	}}
	udpOptions = constants{prefix: "UDP_", mask: allBits, values: []constant{
		{unix.UDP_CORK, "CORK"}, {unix.UDP_ENCAP, "ENCAP"}, {unix.UDP_SEGMENT, "SEGMENT"}, {unix.UDP_GRO, "GRO"},
	}}
)

var optionsByLevel = [...]*constants{
	unix.SOL_SOCKET: &socketOptions, unix.SOL_IP: &ipOptions, unix.SOL_IPV6: &ipv6Options,
	unix.SOL_TCP: &tcpOptions, unix.SOL_UDP: &udpOptions,
}

package image

import (
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/yolk-go/yolk/internal/goroot"
)

// userFlags are the user's flags for the go command. The build has something to add
// to some of them, which a second flag of the same name would replace.
type userFlags struct {
	gcflags, ldflags         []string // each is [PATTERN=]FLAGS
	tags, overlay            string
	coverMode, coverPackages string
	race, cover, hasAsmflags bool
	others                   []string // from the command line; go reads GOFLAGS itself
}

// goFlagsWord is one flag of GOFLAGS, which may be in quotes of either kind.
var goFlagsWord = regexp.MustCompile(`"([^"]*)"|'([^']*)'|(\S+)`)

func splitWords(s string) (words []string) {
	for _, match := range goFlagsWord.FindAllStringSubmatch(s, -1) {
		words = append(words, match[1]+match[2]+match[3])
	}
	return words
}

// readFlags reads GOFLAGS and then the command line. Each flag is -name[=value].
func readFlags(goFlags string, commandLine []string) (u userFlags, err error) {
	fromEnv := splitWords(goFlags)
	flags := append(fromEnv, commandLine...)
	if err := CheckFlags(flags); err != nil {
		return u, err
	}
	for i, flag := range flags {
		name, value := splitFlag(flag)
		u.cover = u.cover || strings.HasPrefix(name, "cover") && isOn(value)
		u.hasAsmflags = u.hasAsmflags || name == "asmflags"
		switch name {
		case "gcflags":
			u.gcflags = append(u.gcflags, value)
		case "ldflags":
			u.ldflags = append(u.ldflags, value)
		case "tags":
			u.tags = strings.Join(strings.Fields(value), ",")
		case "overlay":
			u.overlay = value
		case "race":
			u.race = isOn(value)
		case "covermode":
			u.coverMode = value
		case "coverpkg":
			u.coverPackages = value
		default:
			if i >= len(fromEnv) {
				u.others = append(u.others, flag)
			}
		}
	}
	if u.race && u.coverMode != "" && u.coverMode != "atomic" {
		return u, errors.New(`-covermode must be "atomic" with -race`)
	}
	return u, nil
}

// forGo returns the flags that the go command gets.
func (u userFlags) forGo(linkFlags string) []string {
	flags := append(slices.Clone(u.others), "-race=false")
	tags, compileFlags := "yolk,"+u.tags, ""
	if u.race {
		// The go command refuses -race without cgo, so this is what it would have done.
		tags, compileFlags, linkFlags = "race,"+tags, "-race", "-race "+linkFlags
		flags = append(flags, "-gcflags=all="+compileFlags)
		if u.cover {
			u.coverMode = "atomic"
		}
	}
	if u.coverMode != "" {
		flags = append(flags, "-covermode="+u.coverMode)
	}
	everywhere := ""
	for _, value := range u.gcflags {
		flags = append(flags, "-gcflags="+join(value, compileFlags))
		if pattern, own := splitPattern(value); pattern == "all" || pattern == "std" {
			everywhere = own
		}
	}
	flags = append(flags, goroot.Flags(everywhere, u.race || len(u.gcflags) > 0 || u.hasAsmflags)...)
	for _, value := range append([]string{""}, u.ldflags...) {
		flags = append(flags, "-ldflags="+join(value, linkFlags))
	}
	return append(flags, "-tags="+tags)
}

func join(a, b string) string { return strings.TrimSpace(a + " " + b) }

func splitFlag(flag string) (name, value string) {
	name, value, _ = strings.Cut(strings.TrimLeft(flag, "-"), "=")
	return name, value
}

// splitPattern splits the value of a flag such as -gcflags.
func splitPattern(value string) (pattern, flags string) {
	if value = strings.TrimSpace(value); strings.HasPrefix(value, "-") {
		return "", value
	}
	pattern, flags, _ = strings.Cut(value, "=")
	return pattern, flags
}

// isOn reads the value of a switch, which may have none.
func isOn(value string) bool {
	on, err := strconv.ParseBool(value)
	return on || err != nil
}

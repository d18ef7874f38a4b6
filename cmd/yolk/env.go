package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/yolk-go/yolk/internal/text"
	"github.com/yolk-go/yolk/internal/wire"
)

// Shells, Docker and the dotenv libraries each read a file of variables in their
// own way, and none says when another would differ. This parser takes what they
// mostly agree on, and refuses a line whose value would be a guess. Its messages
// leave values out, as those are often secrets.

// resolveEnv returns KEY=VALUE once for each key. The last setting counts, and a
// bare KEY has the host's value, if there is one.
func resolveEnv(settings []string) (env []string) {
	index := map[string]int{}
	for _, setting := range settings {
		key, _, hasValue := strings.Cut(setting, "=")
		if !hasValue && key != "" {
			value, ok := os.LookupEnv(key)
			if !ok {
				continue
			}
			setting += "=" + value
		}
		if i, ok := index[key]; ok {
			env[i] = setting
		} else {
			index[key], env = len(env), append(env, setting)
		}
	}
	return env
}

// maxEnvFile leaves room for comments and wide encodings.
const maxEnvFile = 4 * wire.MaxBootWords

func readEnvFile(name string) ([]string, error) {
	f, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxEnvFile+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxEnvFile {
		return nil, fmt.Errorf("it is over %d MiB: pass large data in a file of its own", maxEnvFile>>20)
	}
	return parseEnvFile(data)
}

// isBlank includes the byte-order mark, which joined files have in the middle,
// and the Ctrl-Z with which DOS tools end a file.
func isBlank(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' || r == '\x1a' }

// parseEnvFile returns the file's settings, each KEY=VALUE or a bare KEY.
func parseEnvFile(data []byte) (settings []string, err error) {
	whole, err := text.Decode(data)
	if err != nil {
		return nil, err
	}
	for rest := whole; ; {
		if rest = strings.TrimLeftFunc(rest, isBlank); rest == "" {
			return settings, nil
		}
		if rest[0] == '#' {
			_, rest, _ = strings.Cut(rest, "\n")
			continue
		}
		setting, after, err := cutSetting(rest)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", 1+strings.Count(whole[:len(whole)-len(rest)], "\n"), err)
		}
		settings, rest = append(settings, setting), after
	}
}

var (
	keyPattern  = regexp.MustCompile(`^(?:export[ \t]+)?([\pL_][\pL\d_.-]*)[\t\pZ]*(=|\n|$|[ \t]#.*)`)
	comment     = regexp.MustCompile(`[\t\pZ]#.*`)
	expansion   = regexp.MustCompile(`^\$[\w{($]`)
	windowsPath = regexp.MustCompile(`^"[A-Za-z]:\\[nrt]`)
)

// cutSetting takes one setting, which may span lines, off the front of text.
func cutSetting(text string) (setting, rest string, err error) {
	match := keyPattern.FindStringSubmatch(text)
	if match == nil {
		return "", "", errors.New("use KEY=VALUE, with a KEY of letters, digits and _, or begin a comment with #")
	}
	key, text := match[1], text[len(match[0]):]
	if match[2] != "=" {
		return key, text, nil
	}
	line, rest, _ := strings.Cut(text, "\n")
	var value string
	if start := strings.TrimLeftFunc(line, isBlank); strings.IndexAny(start, `"'`) == 0 {
		value, rest, err = cutQuoted(text[len(line)-len(start):])
	} else {
		value = strings.TrimFunc(comment.ReplaceAllString(line, ""), isBlank)
		err = checkUnquoted(value)
	}
	switch {
	case err != nil:
		return "", "", fmt.Errorf("the value of %s %w", key, err)
	case !utf8.ValidString(value) || strings.Contains(value, "\x00"):
		return "", "", fmt.Errorf("the value of %s is not UTF-8 text: save the file as UTF-8", key)
	}
	return key + "=" + value, rest, nil
}

var errExpansion = errors.New("has a $, which some tools expand and Yolk does not: write the value out, in single quotes if the $ is part of it")

func checkUnquoted(value string) error {
	for i := range value {
		if value[i] == '$' && expansion.MatchString(value[i:]) {
			return errExpansion
		}
	}
	switch {
	case strings.IndexAny(value, "`“”‘’„") == 0:
		return errors.New(`begins with a backquote or a curly quote: put it in ' or "`)
	case strings.HasSuffix(value, `\`):
		return errors.New("ends in a backslash, which may join two lines: put it in single quotes")
	}
	return nil
}

var escapes = map[byte]byte{'n': '\n', 'r': '\r', 't': '\t', '"': '"', '\\': '\\', '$': '$', '`': '`'}

// cutQuoted takes a quoted value, and what is left of its last line, off the
// front of text.
func cutQuoted(text string) (value, rest string, err error) {
	var unquoted []byte
	for i, quote := 1, text[0]; i < len(text); i++ {
		c := text[i]
		switch {
		case c == quote:
			line, rest, _ := strings.Cut(text[i+1:], "\n")
			if line = strings.TrimFunc(line, isBlank); line != "" && line[0] != '#' {
				return "", "", errors.New("goes on after its closing quote: put all of it in one pair of quotes")
			}
			return string(unquoted), rest, nil
		case quote == '\'':
		case c == '$' && expansion.MatchString(text[i:]):
			return "", "", errExpansion
		case c == '\\' && i+1 < len(text):
			i++
			if c = escapes[text[i]]; c == 0 || windowsPath.MatchString(text) {
				return "", "", errors.New("has a backslash that may or may not be an escape: double it, or use single quotes")
			}
		}
		unquoted = append(unquoted, c)
	}
	return "", "", errors.New("has no closing quote")
}

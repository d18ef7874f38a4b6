package main

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"
)

const sampleEnvFile = `# Settings
PLAIN=two words
export EXPORTED=1
  SPACED = é 😀   # a comment

EMPTY=
ONLY_COMMENT= # nothing
URL=http://h/?a=b#fragment
COLOR=#fff
JSON={"a": "it's"}
SINGLE='$HOME \n # "'
DOUBLE=" a\n\"b\" \$x \\ 5$ " # a comment
LINES="one
two"
DIR=C:\new
INHERITED
`

func inUTF16(order binary.ByteOrder, text string) string {
	data, _ := binary.Append(nil, order, utf16.Encode([]rune(text)))
	return string(data)
}

func TestEnvFileAsPeopleSaveIt(t *testing.T) {
	want := []string{
		"PLAIN=two words", "EXPORTED=1", "SPACED=é 😀", "EMPTY=", "ONLY_COMMENT=", "URL=http://h/?a=b#fragment", "COLOR=#fff",
		`JSON={"a": "it's"}`, `SINGLE=$HOME \n # "`, "DOUBLE= a\n\"b\" $x \\ 5$ ", "LINES=one\ntwo", `DIR=C:\new`, "INHERITED",
	}
	crlf := strings.ReplaceAll(sampleEnvFile, "\n", "\r\n")
	for name, text := range map[string]string{
		"LF":                  sampleEnvFile,
		"no last newline":     strings.TrimSpace(sampleEnvFile),
		"CR":                  strings.ReplaceAll(sampleEnvFile, "\n", "\r"),
		"Notepad":             "\ufeff" + crlf,
		"PowerShell":          inUTF16(binary.LittleEndian, "\ufeff"+crlf),
		"UTF-16BE":            inUTF16(binary.BigEndian, "\ufeff"+crlf),
		"UTF-16 with no mark": inUTF16(binary.LittleEndian, crlf),
		"Latin-1 comment":     "# caf\xe9\n" + sampleEnvFile,
	} {
		if got, err := parseEnvFile([]byte(text)); !slices.Equal(got, want) {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestAmbiguousEnvLineIsNamed(t *testing.T) {
	for line, want := range map[string]string{
		"A: secret":          "use KEY=VALUE",
		"=secret":            "use KEY=VALUE",
		"set A=secret":       "use KEY=VALUE",
		"A=${secret}":        "has a $",
		`A="se$cret"`:        "has a $",
		`A="secret`:          "no closing quote",
		"A='secret\nB='b'":   "after its closing quote",
		`A="se"cret`:         "after its closing quote",
		`A="\secret"`:        "backslash",
		`A="C:\temp"`:        "backslash",
		"A=secret\\\nB=more": "backslash",
		"A=“secret”":         "curly quote",
		"A=s\xe9cret":        "not UTF-8",
	} {
		_, err := parseEnvFile([]byte("# first\r\nOK='two\r\nlines'\r\n" + line))
		if err == nil || !strings.HasPrefix(err.Error(), "line 4: ") || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "cret") {
			t.Errorf("%q gives %v; want line 4, %q and no value", line, err, want)
		}
	}
	if _, err := readEnvFile("/dev/zero"); err == nil {
		t.Error("a file without end passes")
	}
}

func TestLastSettingCounts(t *testing.T) {
	t.Setenv("HOSTS", "host")
	o := options{fileEnv: []string{"A=file", "B=1", "B=2", "HOSTS=file", "NOT_ON_HOST=file"}, flagEnv: []string{"A=flag", "HOSTS", "NOT_ON_HOST", "NOWHERE"}}
	if got, want := o.env(), []string{"A=flag", "B=2", "HOSTS=host", "NOT_ON_HOST=file"}; !slices.Equal(got, want) {
		t.Errorf("got %q; want %q", got, want)
	}
}

// FuzzEnvFile checks that any value survives single quotes, and that no input
// gives a setting without a key.
func FuzzEnvFile(f *testing.F) {
	f.Add(sampleEnvFile)
	f.Fuzz(func(t *testing.T, text string) {
		settings, _ := parseEnvFile([]byte(text))
		if slices.ContainsFunc(settings, func(s string) bool { return s == "" || s[0] == '=' }) {
			t.Errorf("settings %q", settings)
		}
		value := strings.NewReplacer("'", "", "\r", "", "\x00", "").Replace(strings.ToValidUTF8(text, ""))
		if got, err := parseEnvFile([]byte("A='" + value + "'")); !slices.Equal(got, []string{"A=" + value}) {
			t.Errorf("%q in quotes gives %q, %v", value, got, err)
		}
	})
}

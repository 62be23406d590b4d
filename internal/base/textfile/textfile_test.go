package textfile

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"
)

func wide(order binary.AppendByteOrder, text string) string {
	var encoded []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		encoded = order.AppendUint16(encoded, unit)
	}
	return string(encoded)
}

func save(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "saved")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestEveryWayOfSavingReadsAlike(t *testing.T) {
	const clean = "a: é\nb: 🔑\n"
	windows := strings.ReplaceAll(clean, "\n", "\r\n")
	var utf32 []byte
	for _, r := range byteOrderMark + clean {
		utf32 = binary.LittleEndian.AppendUint32(utf32, uint32(r))
	}
	for name, saved := range map[string]string{
		"clean":                 clean,
		"mark":                  byteOrderMark + clean,
		"two marks":             byteOrderMark + byteOrderMark + clean,
		"CRLF":                  windows,
		"CRLF converted twice":  strings.ReplaceAll(clean, "\n", "\r\r\n"),
		"CR":                    strings.ReplaceAll(clean, "\n", "\r"),
		"UTF-16LE":              wide(binary.LittleEndian, byteOrderMark+windows),
		"UTF-16BE":              wide(binary.BigEndian, byteOrderMark+clean),
		"UTF-16LE with no mark": wide(binary.LittleEndian, clean),
		"UTF-16BE with no mark": wide(binary.BigEndian, clean),
		"UTF-32LE":              string(utf32),
	} {
		if got, err := Read(save(t, saved), 1000); err != nil || string(got) != clean {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestReadRefuses(t *testing.T) {
	for content, want := range map[string]string{
		"a\ncaf\xe9\n":          "line 2 is not UTF-8",
		"ab\x00c":               "line 1 is not UTF-8",
		"\xff\xfea\x00b":        "damaged",
		"\xff\xfe\x00\xd8a\x00": "damaged",
		"12345678901":           "limit of 10B",
	} {
		path := save(t, content)
		if _, err := Read(path, 10); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), path) {
			t.Errorf("%q: got %v, want %q and the path", content, err, want)
		}
	}
	if _, err := Read(save(t, "1234567890"), 10); err != nil {
		t.Errorf("a file at the limit: %v", err)
	}
}

func TestStdin(t *testing.T) {
	file, err := os.Open(save(t, "piped\r\n"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	defer func(stdin *os.File) { os.Stdin = stdin }(os.Stdin)
	os.Stdin = file
	if got, err := ReadSecret(Stdin); err != nil || got.Reveal() != "piped" {
		t.Errorf("got %q, %v", got.Reveal(), err)
	}
}

func TestReadSecret(t *testing.T) {
	for _, saved := range []string{" pass word ", " pass word \n", " \n pass word \n \t\n", " pass word \r\n\r\n", wide(binary.LittleEndian, byteOrderMark+" pass word \r\n")} {
		if got, err := ReadSecret(save(t, saved)); err != nil || got.Reveal() != " pass word " {
			t.Errorf("%q: got %q, %v", saved, got.Reveal(), err)
		}
	}
	if _, err := ReadSecret(save(t, " \n")); err == nil || !strings.Contains(err.Error(), "empty") {
		t.Errorf("an empty file: %v", err)
	}
	if _, err := ReadSecret("hunter2"); !errors.Is(err, fs.ErrNotExist) || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("a secret given as the path: %v", err)
	}
}

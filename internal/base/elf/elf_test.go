package elf

import (
	"bytes"
	standard "debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// compile builds a C file, and returns the result.
func compile(t *testing.T, flags ...string) []byte {
	t.Helper()
	if _, err := exec.LookPath("gcc"); err != nil {
		t.Skip("needs gcc (Debian: gcc)")
	}
	output := filepath.Join(t.TempDir(), "out")
	cmd := exec.Command("gcc", append(flags, "-o", output, "-x", "c", "-")...)
	cmd.Stdin = bytes.NewReader([]byte(`int puts(const char *); int main(void) { return puts("some text"); }`))
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	data, err := os.ReadFile(output)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestObjectFilesAgreeWithTheStandardLibrary(t *testing.T) {
	for _, width := range []string{"-m32", "-m64"} {
		data := compile(t, "-c", width)
		want, err := standard.NewFile(bytes.NewReader(data))
		if err != nil {
			t.Fatal(err)
		}
		file, ok := Parse(data)
		if !ok || file.Machine() != uint16(want.Machine) || file.Is64Bit() != (width == "-m64") || !file.IsLittleEndian() {
			t.Fatalf("%s: machine %d", width, file.Machine())
		}
		if got := string(file.Section(".rodata")); got != "some text\x00" || file.Section(".rodat") != nil {
			t.Errorf("%s: .rodata is %q", width, got)
		}
		if !file.Imports("puts") || file.Imports("put") || file.Imports("main") {
			t.Errorf("%s: only puts is imported", width)
		}
		for length := HeaderSize; length <= len(data); length++ {
			part, _ := Parse(data[:length])
			if _, complete := part.Trailer(); complete != (length == len(data)) {
				t.Fatalf("%s: %d bytes of %d: complete is %v", width, length, len(data), complete)
			}
		}
	}
}

func TestIsDynamic(t *testing.T) {
	for flag, want := range map[string]bool{"-static": false, "-static-pie": false, "-pie": true} {
		if file, _ := Parse(compile(t, flag)); file.IsDynamic() != want {
			t.Errorf("%s: want %v", flag, want)
		}
	}
}

func FuzzFile(f *testing.F) {
	f.Add(append([]byte("\x7fELF\x02\x01"), make([]byte, 200)...))
	f.Add(append([]byte("\x7fELF\x01\x02"), bytes.Repeat([]byte{1}, 200)...))
	f.Fuzz(func(t *testing.T, data []byte) {
		file, _ := Parse(data)
		trailer, _ := file.Trailer()
		file.Imports("a")
		file.IsDynamic()
		if !bytes.HasSuffix(data, trailer) || !bytes.Contains(data, file.Section(".modinfo")) {
			t.Error("a part is not from the file")
		}
	})
}

package syntax

import "testing"

func TestDecode(t *testing.T) {
	for name, c := range map[string]struct{ raw, want string }{
		"Latin-1":                       {"a=\xe9", "a=\xe9"},
		"UTF-8 with a mark":             {"\ufeffa=1", "a=1"},
		"UTF-16LE":                      {"\xff\xfea\x00\xe9\x00", "aé"},
		"UTF-16BE":                      {"\xfe\xff\x00a\x00\xe9", "aé"},
		"UTF-32LE":                      {"\xff\xfe\x00\x00a\x00\x00\x00\x00\xf6\x01\x00", "a\U0001f600"},
		"UTF-32BE":                      {"\x00\x00\xfe\xff\x00\x00\x00a\x00\x01\xf6\x00", "a\U0001f600"},
		"only a mark":                   {"\xff\xfe", ""},
		"a second mark":                 {"\xff\xfe\xff\xfea\x00", "\ufeffa"},
		"a surrogate pair":              {"\xff\xfe\x3d\xd8\x00\xde", "\U0001f600"},
		"half a pair before a newline":  {"\xff\xfe\x3d\xd8\n\x00a\x00", "\ufffd\na"},
		"half a pair at the end":        {"\xff\xfea\x00\x3d\xd8", "a\ufffd"},
		"a number beyond Unicode":       {"\xff\xfe\x00\x00\xff\xff\xff\xffa\x00\x00\x00", "\ufffda"},
		"a byte appended to UTF-16":     {"\xff\xfea\x00\n", "a\n"},
		"some bytes appended to UTF-32": {"\xff\xfe\x00\x00a\x00\x00\x00\r\n", "a\r\n"},
	} {
		if got, err := Decode(c.raw); got != c.want || err != nil {
			t.Errorf("%s: %q, %v", name, got, err)
		}
	}
}

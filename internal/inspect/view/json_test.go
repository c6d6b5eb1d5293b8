package view

import (
	"encoding/hex"
	"encoding/json"
	"testing"
	"unicode/utf8"

	"github.com/early-sysctl/early-sysctl/internal/minimal"
)

func FuzzJSON(f *testing.F) {
	f.Add("a\"\\\x00\n\u2028\U0001f600")
	f.Add("\xff{[")
	f.Fuzz(func(t *testing.T, value string) {
		report := Report{Settings: []Setting{{Key: value, Line: &minimal.Setting{Value: value}}}, Exec: []string{value, value}}
		var text string
		report.JSON(true, func(piece string) { text += piece })
		var got struct {
			Settings []struct {
				Value string
				Hex   string `json:"value_hex"`
			}
		}
		if err := json.Unmarshal([]byte(text), &got); err != nil || !utf8.ValidString(text) {
			t.Fatalf("%v: %s", err, text)
		}
		if s := got.Settings[0]; s.Value != value && s.Hex != hex.EncodeToString([]byte(value)) {
			t.Errorf("the value is lost: %s", text)
		}
	})
}

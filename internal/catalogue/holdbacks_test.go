package catalogue

import (
	"os"
	"strconv"
	"strings"
	"testing"
)

func describe(v Values) string {
	switch {
	case v.MissingProgram:
		return "a program that the image lacks"
	case v.Max == 0:
		return "any"
	case v.Min == v.Max:
		return strconv.FormatUint(v.Min, 10)
	}
	return strconv.FormatUint(v.Min, 10) + " or more"
}

func TestTheManualHasTheTableOfHoldBacks(t *testing.T) {
	manual, err := os.ReadFile("../../docs/held-back.md")
	if err != nil {
		t.Fatal(err)
	}
	var reasons []string
	settingsFor := map[string][]string{}
	for _, row := range HoldBacks {
		if settingsFor[row.Reason] == nil {
			reasons = append(reasons, row.Reason)
		}
		settingsFor[row.Reason] = append(settingsFor[row.Reason], "`"+strings.ReplaceAll(row.Key, "/", ".")+"` ("+describe(row.Values)+")")
	}
	table := "| Why | Keys, and their values that are held back |\n|---|---|\n"
	for _, reason := range reasons {
		table += "| " + strings.ToUpper(reason[:1]) + reason[1:] + " | " + strings.Join(settingsFor[reason], ", ") + " |\n"
	}
	if !strings.Contains(string(manual), table+"\n") {
		t.Errorf("the table should be:\n%s", table)
	}
}

func TestEveryMeasuredLockIsHeldBack(t *testing.T) {
	for _, lock := range lines("locks") {
		if _, found := HoldBackOf(lock[0], lock[1]); !found {
			t.Errorf("%s = %s cannot be undone, and is not held back", lock[0], lock[1])
		}
	}
}

func TestValuesAreReadAsTheKernelReadsThem(t *testing.T) {
	for value, want := range map[string]bool{"2": true, "0x2": true, "02": true, "2 # strict": true, "1": false, "20": false, "-2": false, "0b10": false, "": false} {
		if _, got := HoldBackOf("vm/overcommit_memory", value); got != want {
			t.Errorf("%q: got %v", value, got)
		}
	}
}

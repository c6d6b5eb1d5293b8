package record

import (
	"slices"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
)

func TestTheRecordOfVersion03(t *testing.T) {
	runs := parseRuns(firstLine + "applied /etc/sysctl.d/a:b.conf:3: vm.swappiness = 1\napplied /etc/modules:1: loop\n")
	want := []Line{
		{Status: outcome.Planned, Kind: Setting, Origin: message.Origin{File: "/etc/sysctl.d/a:b.conf", Line: 3}, Text: "vm.swappiness = 1"},
		{Status: outcome.Planned, Kind: Module, Origin: message.Origin{File: "/etc/modules", Line: 1}, Text: "loop"},
	}
	if len(runs) != 1 || !runs[0].IsEarly || !slices.Equal(runs[0].Lines, want) {
		t.Errorf("%+v", runs)
	}
}

func TestOnlyTheRecordOfVersion04HasItsCauseInWords(t *testing.T) {
	const lines = `run dracut
line failed setting 1 /a
key a
cause a does not exist: check the spelling
line applied setting 2 /a
key b
cause 80-81
`
	old := parseRuns(firstLine + lines)[0].Lines
	if old[0].Cause != outcome.NoSuchKey || old[1].Kept != "80-81" || old[1].Note != "" {
		t.Errorf("%+v", old)
	}
	if now := parseRuns(firstLine + "format " + runFormat + "\n" + lines)[0].Lines; now[0].Cause != "" || now[1].Kept != "" {
		t.Errorf("%+v", now)
	}
}

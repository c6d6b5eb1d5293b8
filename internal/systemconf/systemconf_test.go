package systemconf

import (
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/dropin"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

func managerOf(lines string) (*Settings, []message.Message) {
	r, m := &dropin.Reader{}, &Settings{}
	m.merge(r, syntax.ParseINI("f", "[Manager]\n"+lines, r.Problem))
	return m, r.Problems
}

func TestBadValuesAreReportedAndSkipped(t *testing.T) {
	for _, line := range []string{
		"CPUAffinity=3-1", "CPUAffinity=9000", "NUMAPolicy=near", "NUMAPolicy=bind", "NUMAMask=x", "TimerSlackNSec=soon",
		"NoNewPrivileges=maybe", "CapabilityBoundingSet=CAP_FLY", "CapabilityBoundingSet=~CAP_FLY", "SystemCallArchitectures=z80",
		"DefaultOOMScoreAdjust=1001", "DefaultLimitNOFILE=1K", "DefaultLimitNOFILE=infinity:5", "DefaultLimitNICE=+20", "DefaultLimitNICE=41",
		"DefaultLimitCPU=1:2:3", `DefaultEnvironment="A=1`, "DefaultEnvironment=1A=1", "DefaultEnvironment=A=%z", "LogLevel=loud",
		"DefaultEnvironment=A=" + strings.Repeat("x", 128<<10),
	} {
		m, problems := managerOf(line)
		if len(m.List) != 0 || len(problems) != 1 || problems[0].Level != message.Error || problems[0].Origin.Line != 2 {
			t.Errorf("%.40s: %.200v, %v", line, m.List, problems)
		}
	}
}

func TestBoundingSet(t *testing.T) {
	const chown, kill = 1 << unix.CAP_CHOWN, 1 << unix.CAP_KILL
	for lines, want := range map[string]uint64{
		"CAP_CHOWN|CAP_KILL": chown | kill, "CAP_CHOWN CAP_KILL|~CAP_KILL": chown, "~CAP_CHOWN|~CAP_KILL": ^uint64(chown | kill),
		"CAP_CHOWN|~": ^uint64(0), "CAP_CHOWN||CAP_KILL": kill, "CAP_CHOWN CAP_FLY": chown, "CAP_CHECKPOINT_RESTORE": 1 << unix.CAP_CHECKPOINT_RESTORE,
	} {
		m, _ := managerOf(strings.ReplaceAll("|"+lines, "|", "\nCapabilityBoundingSet="))
		if got := boundingSet(m.List[0].Lines); got != want {
			t.Errorf("%s: %x, want %x", lines, got, want)
		}
	}
}

func TestIndexes(t *testing.T) {
	if got, ok := parseIndexes("0, 2-3 7"); !ok || !slices.Equal(got, []uint{0b10001101}) {
		t.Errorf("got %b", got)
	}
}

// FuzzManager checks that whatever is kept can be applied: valid on a second reading.
func FuzzManager(f *testing.F) {
	f.Add("CPUAffinity=0-3,5\nDefaultLimitNICE=+5:-5\nDefaultLimitCPU=1h:infinity\nNUMAPolicy=bind\nNUMAMask=all\n" +
		"CapabilityBoundingSet=~CAP_KILL 7\nSystemCallArchitectures=x32 native\nDefaultEnvironment=\"A=%H \\t\" B=%%\nTimerSlackNSec=5us")
	f.Fuzz(func(t *testing.T, text string) {
		m, _ := managerOf(text)
		for _, s := range m.List {
			if len(s.Lines) == 0 || slices.ContainsFunc(s.Lines, func(words []string) bool { return len(words) == 0 }) {
				t.Fatalf("%+v has an empty line", s)
			}
		}
		for i := range limits {
			if value := m.Value(limitPrefix + limits[i].name); value != "" {
				if got, ok := limits[i].parse(value); !ok || got.Cur > got.Max {
					t.Errorf("%s: %+v", value, got)
				}
			}
		}
		if mask, ok := parseIndexes(m.Value("CPUAffinity")); m.find("CPUAffinity") != nil && (!ok || len(mask) == 0) {
			t.Errorf("CPUAffinity=%s is empty", m.Value("CPUAffinity"))
		}
	})
}

//go:build !tiny

package catalogue

import (
	"strings"
	"testing"
)

func TestAnUnmeasuredKernelGetsNoError(t *testing.T) {
	for release, want := range map[string]Outcome{"": Refused, "6.1.0-9": Refused, "6.6.1": Refused, "5.4.0": LikelyRefused, "9.0": LikelyRefused} {
		if got := Look("vm/swappiness", Kernel{Version: VersionOf(release)}).Predict("300"); got.Outcome != want {
			t.Errorf("%q: %+v", release, got)
		}
	}
}

// FuzzJudge also holds the advice to its word: a value that it names is taken.
func FuzzJudge(f *testing.F) {
	for _, seed := range []string{"16M", "1,200", "1024-65000", "\uff11", "010 0x1 -3", "1-2,5", "Off"} {
		f.Add(seed, uint16(len(seed)*97))
	}
	f.Fuzz(func(t *testing.T, value string, pick uint16) {
		key := Keys()[int(pick)%len(Keys())]
		entry := Look(key, Kernel{Version: 6012})
		v := entry.Predict(value)
		if (v.Outcome == Accepted) != (v.Advice == "") {
			t.Errorf("%s: %+v", key, v)
		}
		if meant, ok := strings.CutPrefix(v.Advice, "write "); ok && strings.Trim(meant, "0123456789 ") == "" && entry.Predict(meant).Outcome == Refused {
			t.Errorf("%s = %q: %+v", key, value, v)
		}
	})
}

func TestPredictions(t *testing.T) {
	for value, want := range map[string]Outcome{"07": Accepted, "010": Misread, "0x10": Accepted, "1 2": Misread, "200": Accepted, "201": Refused, "-1": Refused, "": Refused} {
		if got := Look("vm/swappiness", Kernel{Version: 6012}).Predict(value); got.Outcome != want {
			t.Errorf("%q: %+v", value, got)
		}
	}
}

func TestAdviceOnA32BitKernelGivesItsLimit(t *testing.T) {
	for _, architecture := range []string{"arm", "x86", "mips-le"} {
		for _, key := range []string{"kernel/shmmax", "vm/nr_hugepages", "not/measured"} {
			got := Look(key, Kernel{Version: 6006, Architecture: architecture}).WithLiveValue("1").Predict("68719476736")
			if !strings.HasSuffix(got.Advice, " 4294967295") || !strings.Contains(got.Cause, "32-bit") {
				t.Errorf("%s on %s: %+v", key, architecture, got)
			}
		}
	}
}

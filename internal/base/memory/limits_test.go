package memory

import "testing"

func TestCanStarveGoRuntime(t *testing.T) {
	for _, c := range []struct {
		key, value string
		want       bool
	}{
		{OvercommitKey, "2", true}, {OvercommitKey, "0x2 # strict", true}, {OvercommitKey, "1", false}, {OvercommitKey, "-2", false},
		{"vm/max_map_count", "199", true}, {"vm/max_map_count", "200", false},
		{"kernel/pid_max", "301", true}, {"kernel/pid_max", "300", false}, {"kernel/pid_max", "32768", false},
		{"kernel/threads-max", "20", true}, {"kernel/threads-max", "19", false}, {"kernel/threads-max", "4000000", false},
		{"vm/swappiness", "2", false},
	} {
		if got := CanStarveGoRuntime(c.key, c.value); got != c.want {
			t.Errorf("%+v", c)
		}
	}
}

func TestMeminfoField(t *testing.T) {
	const text = "MemTotal: 9 kB\nMemAvailable:     3 kB\nSwapFree: 0 kB"
	available, found := meminfoField(text, "MemAvailable")
	if _, foundPart := meminfoField(text, "Available"); available != 3072 || !found || foundPart {
		t.Errorf("%d, %v, %v", available, found, foundPart)
	}
}

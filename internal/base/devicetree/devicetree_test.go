package devicetree

import (
	"bytes"
	"encoding/binary"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/u-root/u-root/pkg/dt"
)

func node(name, compatible, status string, children ...*dt.Node) *dt.Node {
	properties := []dt.Property{dt.PropertyString("compatible", compatible)}
	if status != "" {
		properties = append(properties, dt.PropertyString("status", status))
	}
	return &dt.Node{Name: name, Properties: properties, Children: children}
}

func compile(t testing.TB, root *dt.Node) []byte {
	t.Helper()
	tree := dt.FDT{Header: dt.Header{Magic: dt.Magic, Version: 17, LastCompVersion: 16}, RootNode: root}
	var blob bytes.Buffer
	if _, err := tree.Write(&blob); err != nil {
		t.Fatal(err)
	}
	return blob.Bytes()
}

func board(t testing.TB) []byte {
	return compile(t, node("", "board", "",
		node("mmc@1", "arm,pl180\x00arm,primecell", "okay"),
		node("i2c", "a,bus", "disabled", node("rtc", "a,rtc", "")),
	))
}

func TestOnlyEnabledNodesCount(t *testing.T) {
	nodes, err := EnabledNodes(board(t))
	if err != nil || len(nodes) != 2 {
		t.Fatal(nodes, err)
	}
	if got := nodes[1].Aliases(); got[0] != "of:NmmcT(null)Carm,pl180Carm,primecell" || !slices.Contains(got, "amba:d00041180") {
		t.Error(got)
	}
}

func TestWhatIsRefused(t *testing.T) {
	long := strings.Repeat("a", 1000)
	deep := node("leaf", "a", "")
	for range 100 {
		deep = node("bus", "a", "", deep)
	}
	for name, c := range map[string]struct {
		blob []byte
		want error
	}{
		"source text":            {[]byte("/dts-v1/;"), errNotATree},
		"a long node's name":     {compile(t, node(long, "a", "")), errDamaged},
		"a long property's name": {compile(t, &dt.Node{Properties: []dt.Property{{Name: long}}}), errDamaged},
		"deep nesting":           {compile(t, deep), errDamaged},
	} {
		if _, err := EnabledNodes(c.blob); err != c.want {
			t.Errorf("%s: %v", name, err)
		}
	}
	whole := board(t)
	for size := 4; size < len(whole); size++ {
		if _, err := EnabledNodes(whole[:size]); err != errDamaged {
			t.Errorf("cut to %d bytes: %v", size, err)
		}
	}
}

func TestAHugeNumberAnywhereTakesLittleMemory(t *testing.T) {
	whole := board(t)
	for offset := 0; offset+4 <= len(whole); offset += 4 {
		damaged := slices.Clone(whole)
		binary.BigEndian.PutUint32(damaged[offset:], 1<<28)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := EnabledNodes(damaged)
		runtime.ReadMemStats(&after)
		if taken := after.TotalAlloc - before.TotalAlloc; taken > 1<<20 {
			t.Errorf("at byte %d it takes %d bytes, and gives %v", offset, taken, err)
		}
	}
}

func FuzzEnabledNodes(f *testing.F) {
	f.Add(board(f))
	f.Fuzz(func(t *testing.T, blob []byte) {
		nodes, err := EnabledNodes(blob)
		if err != nil && len(nodes) > 0 {
			t.Error(nodes, err)
		}
		if slices.ContainsFunc(nodes, func(n Node) bool { return n.Aliases() == nil }) {
			t.Error(nodes)
		}
	})
}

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

func parse(t *testing.T, blob []byte) *Tree {
	t.Helper()
	tree, err := Parse(blob)
	if err != nil {
		t.Fatal(err)
	}
	return tree
}

func paths(nodes []*Node) string {
	var names []string
	for _, n := range nodes {
		names = append(names, n.Path())
	}
	return strings.Join(names, " ")
}

func with(n *dt.Node, property string, cells ...uint32) *dt.Node {
	n.Properties = append(n.Properties, dt.PropertyU32Array(property, cells))
	return n
}

// wiredBoard has an MMC controller with suppliers of each form. The arguments in its lists look like phandles.
func wiredBoard(t testing.TB) []byte {
	const clock, gpio, ldo, controller, phy, unused, nexus = 1, 2, 3, 4, 5, 6, 7
	mmc := node("mmc@1", "a,mmc", "", with(&dt.Node{Name: "slot"}, "cd-gpios", gpio, unused, unused))
	with(mmc, "clocks", clock, unused, 0, clock, unused)
	with(mmc, "vmmc-supply", ldo)
	with(mmc, "interrupts", unused)
	with(mmc, "a,usbphy", phy)
	with(mmc, "bus-width", unused)
	with(mmc, "snps,nr-gpios", unused)
	bus := with(with(with(node("bus", "a,bus", "", mmc), "phandle", nexus), "#interrupt-cells", 1), "interrupt-map", unused, controller, unused, unused)
	return compile(t, node("", "board", "",
		&dt.Node{Name: "aliases", Properties: []dt.Property{dt.PropertyString("sd", "/bus/mmc@1")}},
		bus,
		node("mmc@2", "a,mmc", "disabled"),
		with(with(node("clock", "a,clock", ""), "phandle", clock), "#clock-cells", 1),
		with(with(node("gpio", "a,gpio", ""), "phandle", gpio), "#gpio-cells", 2),
		node("pmic", "a,pmic", "", with(&dt.Node{Name: "ldo"}, "phandle", ldo)),
		with(with(node("intc", "a,intc", ""), "phandle", controller), "#interrupt-cells", 2),
		with(node("usbphy@3", "a,phy", ""), "phandle", phy),
		with(node("unused", "a,unused", ""), "phandle", unused),
	))
}

func TestFind(t *testing.T) {
	tree := parse(t, wiredBoard(t))
	for name, want := range map[string]string{
		"mmc": "/bus/mmc@1 /mmc@2", "mmc@2": "/mmc@2", "/bus/mmc@1": "/bus/mmc@1", "/bus/mmc/": "/bus/mmc@1", "sd": "/bus/mmc@1", "/": "/",
		"mm": "", "/mmc@1": "", "": "",
	} {
		if got := paths(tree.Find(name)); got != want {
			t.Errorf("%q finds %q", name, got)
		}
	}
}

func TestSupplies(t *testing.T) {
	tree := parse(t, wiredBoard(t))
	for name, want := range map[string]string{
		"sd":  "clock:/clock clock:/clock regulator:/pmic/ldo other:/bus optional:/usbphy@3 GPIO or pin:/gpio",
		"bus": "other:/intc",
	} {
		var got []string
		for _, supply := range tree.Supplies(tree.Find(name)[0]) {
			got = append(got, string(supply.Kind)+":"+supply.Node.Path())
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s has %q", name, got)
		}
	}
}

func TestACompatibleStringWithNoVendorIsAPart(t *testing.T) {
	flash := parse(t, compile(t, node("", "board", "", node("flash@0", "s25fl256s1", "")))).Find("flash")[0]
	if got := flash.Aliases(); !slices.Contains(got, "spi:s25fl256s1") || !slices.Contains(got, "i2c:s25fl256s1") {
		t.Error(got)
	}
}

func TestOnlyEnabledNodesCount(t *testing.T) {
	nodes := parse(t, board(t)).Devices()
	if len(nodes) != 2 {
		t.Fatal(paths(nodes))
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
		if _, err := Parse(c.blob); err != c.want {
			t.Errorf("%s: %v", name, err)
		}
	}
	whole := board(t)
	for size := 4; size < len(whole); size++ {
		if _, err := Parse(whole[:size]); err != errDamaged {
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
		_, err := Parse(damaged)
		runtime.ReadMemStats(&after)
		if taken := after.TotalAlloc - before.TotalAlloc; taken > 1<<20 {
			t.Errorf("at byte %d it takes %d bytes, and gives %v", offset, taken, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(wiredBoard(f))
	f.Fuzz(func(t *testing.T, blob []byte) {
		tree, err := Parse(blob)
		if err != nil {
			return
		}
		tree.Find("sd")
		for _, n := range tree.Devices() {
			if n.Aliases() == nil || slices.ContainsFunc(tree.Supplies(n), func(s Supply) bool { return s.Node == nil }) {
				t.Error(n.Path())
			}
		}
	})
}

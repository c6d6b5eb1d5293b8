package devicetree

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"
)

const names = "compatible\x00status\x00"

func numbers(values ...int) (text string) {
	for _, value := range values {
		text += string(binary.BigEndian.AppendUint32(nil, uint32(value)))
	}
	return text
}

func padded(text string) string {
	return text + "\x00\x00\x00\x00"[:4-len(text)%4]
}

func node(name, compatible, status string, children ...string) string {
	text := numbers(1) + padded(name) + numbers(3, len(compatible)+1, 0) + padded(compatible)
	if status != "" {
		text += numbers(3, len(status)+1, len("compatible")+1) + padded(status)
	}
	return text + strings.Join(children, "") + numbers(2)
}

func board() string {
	tokens := node("", "board", "", node("mmc@1", "arm,pl180\x00arm,primecell", "okay"), node("i2c", "a,bus", "disabled", node("rtc", "a,rtc", ""))) + numbers(9)
	return numbers(0xd00dfeed-1<<32, 16+len(tokens)+len(names), 16, 16+len(tokens)) + tokens + names
}

func TestOnlyEnabledNodesCount(t *testing.T) {
	nodes, err := EnabledNodes(board())
	if err != nil || len(nodes) != 2 {
		t.Fatal(nodes, err)
	}
	if got := nodes[1].Aliases(); got[0] != "of:NmmcT(null)Carm,pl180Carm,primecell" || !slices.Contains(got, "amba:d00041180") {
		t.Error(got)
	}
	for size := range len(board()) {
		if _, err := EnabledNodes(board()[:size]); err == nil {
			t.Errorf("cut to %d bytes, it is taken", size)
		}
	}
}

func FuzzEnabledNodes(f *testing.F) {
	f.Add(board())
	f.Fuzz(func(t *testing.T, blob string) {
		nodes, err := EnabledNodes(blob)
		if err != nil && len(nodes) > 0 || slices.ContainsFunc(nodes, func(n *Node) bool { return n.Aliases() == nil }) {
			t.Error(nodes, err)
		}
	})
}

package keypath

import "testing"

func TestNormalize(t *testing.T) {
	for key, want := range map[string]string{
		"net.ipv4.conf.eth0/1.tag": "net/ipv4/conf/eth0.1/tag", "net/ipv4/conf/eth0.1/tag": "net/ipv4/conf/eth0.1/tag",
		"//a/./b/": "a/b", ".a..b.": "a/b", "a.//.b": "a/../b", "a": "a", ".": "",
	} {
		if got := Normalize(key); got != want {
			t.Errorf("%s: %s, want %s", key, got, want)
		}
	}
}

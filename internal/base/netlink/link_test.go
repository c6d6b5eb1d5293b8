package netlink

import (
	"strings"
	"testing"
)

func FuzzNetlink(f *testing.F) {
	f.Add(linkRequest(0, 3, "eth0"))
	f.Add([]byte("remove@/module/a\x00ACTION=remove\x00"))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		eachMessage(datagram, func(_, _ uint16, body []byte) {
			if link, ok := parseLink(body); ok && !strings.Contains(string(datagram), link.Name) {
				t.Errorf("%q is not in the message", link.Name)
			}
		})
		var c Changes
		if c.addUevent(datagram); c.ModuleLoaded != strings.HasPrefix(string(datagram), "add@/module/") {
			t.Errorf("%+v", c)
		}
	})
}

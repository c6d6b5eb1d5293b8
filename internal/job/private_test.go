package job

import (
	"os"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/test/testtree"
)

func TestAMessageAboutAModuleMayQuoteAPrivateRule(t *testing.T) {
	const list, rules, settings = "/etc/modules-load.d/a.conf", "/etc/modprobe.d/a.conf", "/etc/sysctl.d/a.conf"
	root := rootfs.Root(testtree.New(t, testtree.Files{list: "a", rules: "options a key=1", settings: "a=1"}))
	aboutModule := message.Message{Origin: message.Origin{File: list, Line: 1}, QuotesModprobeD: true}
	aboutKey := message.Message{Origin: message.Origin{File: settings, Line: 1}}
	if MayQuotePrivateText(root, aboutModule) {
		t.Error("nothing is private yet")
	}
	if err := os.Chmod(string(root)+rules, 0o600); err != nil {
		t.Fatal(err)
	}
	if !MayQuotePrivateText(root, aboutModule) || MayQuotePrivateText(root, aboutKey) {
		t.Error("only a message about a module can quote its options")
	}
}

package earlysysctl_test

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/pkg/earlysysctl"
	"github.com/early-sysctl/early-sysctl/test/testtree"
)

// An empty root has no module and no setting, so this changes nothing on the host.
func TestColdplugSaysWhyItLoadsNothing(t *testing.T) {
	var messages strings.Builder
	_, _ = earlysysctl.Apply(earlysysctl.Options{Root: t.TempDir(), Coldplug: true, Messages: &messages})
	if !strings.Contains(messages.String(), "--coldplug") {
		t.Errorf("the messages: %q", messages.String())
	}
}

func TestCheckTakesAKernelConfigAndIDsToIgnore(t *testing.T) {
	root := testtree.New(t, testtree.Files{"/etc/sysctl.d/a.conf": "net.ipv4.tcp_syncookies=1", "/config": "# CONFIG_SYN_COOKIES is not set"})
	for ignore, want := range map[string]string{"locked": "CONFIG_SYN_COOKIES", "compiled-out": "<nil>", "compiled": "no finding has the ID"} {
		_, err := earlysysctl.Check(earlysysctl.Options{Root: root, KernelConfig: root + "/config", Ignore: []string{ignore}, Strict: true, Messages: io.Discard})
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: %v", ignore, err)
		}
	}
}

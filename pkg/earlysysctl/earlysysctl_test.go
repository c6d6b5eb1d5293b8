package earlysysctl_test

import (
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/pkg/earlysysctl"
)

// An empty root has no module and no setting, so this changes nothing on the host.
func TestColdplugSaysWhyItLoadsNothing(t *testing.T) {
	var messages strings.Builder
	_, _ = earlysysctl.Apply(earlysysctl.Options{Root: t.TempDir(), Coldplug: true, Messages: &messages})
	if !strings.Contains(messages.String(), "--coldplug") {
		t.Errorf("the messages: %q", messages.String())
	}
}

package check

import (
	"strings"
	"testing"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
	"github.com/early-sysctl/early-sysctl/internal/base/kconfig"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/catalogue"
	"github.com/early-sysctl/early-sysctl/internal/kmod/ko"
)

func TestWhichFindingsFail(t *testing.T) {
	for level, want := range map[message.Level][2]bool{message.Error: {true, true}, message.Warning: {false, true}, message.Notice: {false, false}} {
		f := Finding{Message: message.Message{Level: level}}
		if got := [2]bool{f.Fails(false), f.Fails(true)}; got != want {
			t.Errorf("%v: %v", level, got)
		}
	}
}

func TestTheRangeOfEachTypeOfParameter(t *testing.T) {
	c := &checker{build: catalogue.Kernel{Architecture: "arm"}}
	for cType, want := range map[string]string{
		"byte": "0 to 255", "short": "-32768 to 32767", "ushort": "0 to 65535", "int": "-2147483648 to 2147483647", "uint": "0 to 4294967295",
		"long": "-2147483648 to 2147483647", "ullong": "0 to 18446744073709551615",
	} {
		least, greatest, _ := strings.Cut(want, " to ")
		if got := c.integerProblem(greatest+"0", cType); !strings.HasSuffix(got, " from "+want) || c.integerProblem(least, cType)+c.integerProblem(greatest, cType) != "" {
			t.Errorf("%s: %q", cType, got)
		}
	}
}

func TestNoKernelBefore517Decompresses(t *testing.T) {
	for version, want := range map[catalogue.Version]bool{5010: true, 5016: true, 5017: false, 0: false} {
		state := KernelDecompresses(catalogue.Kernel{Version: version}, ko.Storage{Format: decompress.XZ})
		if (state == kconfig.Off) != want {
			t.Errorf("%d, with no configuration: %v", version, state)
		}
	}
}

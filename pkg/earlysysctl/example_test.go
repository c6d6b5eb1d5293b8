package earlysysctl_test

import (
	"fmt"
	"io"
	"log"

	"github.com/early-sysctl/early-sysctl/pkg/earlysysctl"
)

// A uinit applies the image's configuration, and goes on whatever failed.
func ExampleApply() {
	report, err := earlysysctl.Apply(earlysysctl.Options{LoadMissing: true})
	if err != nil {
		log.Print(err)
	}
	log.Printf("%d modules and %d keys", len(report.Modules), len(report.Settings))
}

func ExampleCheck() {
	report, err := earlysysctl.Check(earlysysctl.Options{
		Kernel:   "6.12.0",
		Lines:    []string{"net.ipv4.ip_forward = 1", `net.ipv4.ping_group_range = "0 1000"`},
		Messages: io.Discard,
	})
	for _, f := range report.Findings {
		fmt.Println(f.Line, f.Severity, f.ID)
	}
	fmt.Println(err)
	// Output:
	// 2 error quotes
	// early-sysctl: (argument):2: the quotes are written to the kernel as part of the value: remove the quotes
}

package main

import (
	"bytes"
	"compress/gzip"
	"errors"
	"os"
	"os/exec"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/image/pack"
)

// writeAddendum writes what "early-sysctl --pack=-" would, with a binary that is
// built for it.
func writeAddendum(o settings, temp, output string) error {
	request := o.request()
	request.Binary = o.binary
	if o.binary == "" {
		request.Binary = temp + "/early-sysctl"
		cmd := exec.Command("make", "-s", "build", "BIN="+temp)
		cmd.Env = append(os.Environ(), "GOOS=linux", "GOARCH="+o.arch)
		cmd.Stderr = os.Stderr
		if err := cmd.Run(); err != nil {
			return err
		}
	}
	entries, err := pack.Gather(request, warn)
	if err != nil {
		return err
	}
	var content bytes.Buffer
	if strings.HasSuffix(o.output, ".gz") {
		compressor := gzip.NewWriter(&content)
		err = errors.Join(pack.WriteArchive(entries, compressor), compressor.Close())
	} else {
		err = pack.WriteArchive(entries, &content)
	}
	if err != nil {
		return err
	}
	return os.WriteFile(output, content.Bytes(), 0o644)
}

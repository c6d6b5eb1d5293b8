package initramfs

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"

	"github.com/early-sysctl/early-sysctl/internal/base/decompress"
	"github.com/early-sysctl/early-sysctl/internal/image/filter"
)

// compressorArguments make streams that the kernel can read. It allocates a stream's
// window, so that is 1 MiB where there is a choice. One thread gives the same bytes on every machine.
func compressorArguments(format decompress.Format) []string {
	switch format {
	case decompress.Zstd:
		return []string{"-qc19", "--single-thread", "--zstd=wlog=20"}
	case decompress.XZ:
		return []string{"-qc", "--threads=1", "--check=crc32", "--lzma2=preset=6,dict=1MiB"}
	case decompress.LZ4:
		return []string{"-qcl9"}
	default: // gzip
		return []string{"-cn9"}
	}
}

// Compressor is the host's program for a format, which has the format's name.
type Compressor struct {
	format decompress.Format
	path   string
}

// FindCompressor tries the program on a sample, since busybox's xz, for one, only decompresses.
func FindCompressor(ctx context.Context, format decompress.Format) (*Compressor, error) {
	path := filter.Find(string(format))
	if path == "" {
		return nil, fmt.Errorf("%s is not installed", format)
	}
	c := &Compressor{format, path}
	const sample = "a sample"
	var compressed bytes.Buffer
	err := c.Compress(ctx, &compressed, func(in io.Writer) error {
		_, err := io.WriteString(in, sample)
		return err
	})
	if err != nil {
		return nil, err
	}
	if reader, err := decompress.NewReader(format, &compressed); err == nil {
		if text, err := io.ReadAll(reader); err == nil && string(text) == sample {
			return c, nil
		}
	}
	return nil, fmt.Errorf("what %s writes cannot be read back", path)
}

// Compress makes one stream of what fill writes. out is written to while fill runs.
// The program is killed when ctx ends.
func (c *Compressor) Compress(ctx context.Context, out io.Writer, fill func(in io.Writer) error) error {
	cmd := exec.CommandContext(ctx, c.path, compressorArguments(c.format)...)
	cmd.Env = slices.DeleteFunc(os.Environ(), isCompressorSetting)
	// It may be a script, whose children would keep its output open. So it gets a process group.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	return filter.Run(cmd, fill, out)
}

// isCompressorSetting is true of the variables that would change a compressor's output.
func isCompressorSetting(variable string) bool {
	return slices.ContainsFunc([]string{"ZSTD_", "XZ_", "GZIP=", "PIGZ=", "LZ4_"}, func(prefix string) bool { return strings.HasPrefix(variable, prefix) })
}

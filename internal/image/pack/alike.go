package pack

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// BootAlike reports whether a copy has early-sysctl just as an image has it: in the same way, and with the
// same files and options. The error is the system's, for a file that cannot be read at all.
func BootAlike(image, copied string) (bool, error) {
	if isSame, err := haveSameBytes(image, copied); isSame || err != nil {
		return isSame, err
	}
	var fingerprints []string
	for _, name := range []string{image, copied} {
		e, err := Examine(name, nil)
		if _, isReadError := errors.AsType[unix.Errno](err); isReadError {
			return false, err
		}
		fingerprints = append(fingerprints, e.fingerprint()) // a file that is no initramfs has nothing of ours
	}
	return fingerprints[0] == fingerprints[1], nil
}

func (e Examination) fingerprint() string {
	built := record.ParseManifest(e.Manifest)
	parts := []any{e.Hook, e.HasBinary, e.IsMixedIn, e.Replaced, e.Flags, built.PackedBy, built.Sources}
	if a := e.Addition; a != nil {
		added := record.ParseManifest(a.Manifest)
		parts = append(parts, a.Flags, added.PackedBy, added.Sources, record.ParseModuleSources(a.Manifest))
	}
	return fmt.Sprintln(parts...)
}

func haveSameBytes(name, other string) (isSame bool, err error) {
	err = withImage(name, func(a initramfs.Image) error {
		return withImage(other, func(b initramfs.Image) error {
			const step = 1 << 16
			ours, theirs := make([]byte, step), make([]byte, step)
			isSame = a.Size == b.Size
			for offset := int64(0); isSame && offset < a.Size; offset += step {
				size := min(step, a.Size-offset)
				if _, err := io.ReadFull(io.NewSectionReader(a.File, offset, size), ours[:size]); err != nil {
					return err
				}
				if _, err := io.ReadFull(io.NewSectionReader(b.File, offset, size), theirs[:size]); err != nil {
					return err
				}
				isSame = bytes.Equal(ours[:size], theirs[:size])
			}
			return nil
		})
	})
	return isSame && err == nil, err
}

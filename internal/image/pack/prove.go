package pack

import (
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/image/initramfs"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// proof is what must be true of a changed image before it takes the old one's place. It
// is checked by reading the written bytes back, into a model of the kernel's unpacking.
type proof struct {
	// old is the image without any addition that the change takes out.
	old *initramfs.Contents
	// members are the appended entries, and written has the content that each was given.
	members []Entry
	written map[string]initramfs.Content
	// standIn is the binary that /init must lead to, or "" if /init is to stay.
	standIn string
}

func (p *proof) check(changed initramfs.Image) error {
	unpacked, err := changed.Scan()
	if _, isReadError := errors.AsType[unix.Errno](err); isReadError || err == errInterrupted {
		return err
	}
	if err == nil && p.old.KernelStops == nil {
		err = unpacked.KernelStops
	}
	if err != nil {
		return fmt.Errorf("the kernel could not unpack the result, where %w", err)
	}
	if fault := p.firstFault(unpacked.Tree); fault != "" {
		return fmt.Errorf("in the result, %s: put early-sysctl in where the image is built, with --pack=DIR or the builder's hook", fault)
	}
	return nil
}

func (p *proof) firstFault(unpacked *initramfs.Tree) string {
	var replaced []*initramfs.File
	for _, e := range p.members {
		file := unpacked.Entry(e.Path)
		if file == nil || file.Mode != e.Mode || !file.Equals(p.written[e.Path]) {
			return message.Shorten(e.Path) + " would not arrive"
		}
		if !e.isDirectory() && p.old.Exists(e.Path) {
			replaced = append(replaced, file)
		}
	}
	// A file that is written over may have had other names, which would change with it.
	isReplaced := func(name string) bool {
		return slices.Contains(replaced, unpacked.Entry(name)) && slices.ContainsFunc(p.members, func(e Entry) bool { return unpacked.Locate(e.Path) == name })
	}
	if lost := p.old.FirstLoss(unpacked, isReplaced); lost != "" {
		return fmt.Sprintf("the image's own %s would be changed", message.Shorten(lost))
	}

	switch {
	case p.standIn == "":
	case !unpacked.HasProgram("/init") || unpacked.Follow("/init") != unpacked.Follow(p.standIn):
		return "/init would not lead to early-sysctl"
	case !p.old.Entry("/init").IsSame(unpacked.Entry(record.SavedInit)) || !unpacked.Exists(record.AdditionFile):
		return "the image's own /init could not be put back"
	}
	return ""
}

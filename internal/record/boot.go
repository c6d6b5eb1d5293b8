package record

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
)

// Boot is the record of this boot. It never gives a verdict. It tells what the runs have selected,
// why a line has failed, what the kernel has made of a value, and what the value was before.
type Boot struct {
	// Runs are those in this network namespace, in order.
	Runs []Run
	// Unreadable has a message for each part of the record that could not be read.
	Unreadable []message.Message

	id, namespace string
	latest        map[subject]Line
	kept          map[subject]string
	laterLines    int
}

// subject is what two lines must share for the later to replace the earlier.
type subject struct {
	kind        Kind
	name, value string
}

func (l Line) subject() subject {
	switch {
	case l.Key != "":
		return subject{l.Kind, l.Key, l.Value()}
	case l.Kind == Module:
		return subject{kind: Module, name: l.ModuleName()}
	}
	return subject{l.Kind, l.Origin.String(), l.Text}
}

// spellingOf stands for the same key of every interface, since the kernel reads all of them alike.
func spellingOf(kind Kind, key, value string) subject {
	return subject{kind, keypath.WithInterface(key, "*"), value}
}

// ReadBoot reads the record.
func ReadBoot() *Boot {
	b := &Boot{id: host.ProcessIdentity().BootID, latest: map[subject]Line{}, kept: map[subject]string{}}
	b.namespace, _ = rootfs.Readlink("/proc/self/ns/net")
	var runs []Run
	for _, file := range []recordFile{firstRuns, journal} {
		for _, name := range []string{file.inDev, file.inRun} {
			text, err := rootfs.ReadWhole(name)
			if err != nil && !rootfs.IsNotFound(err) {
				b.Unreadable = append(b.Unreadable, message.Message{Level: message.Warning, Origin: message.Origin{File: name}, Err: err,
					Text: fmt.Sprintf("the record of this boot cannot be read: %v: run as root", err)})
			}
			for _, run := range parseRuns(text) {
				run.IsLater = file == journal
				runs = append(runs, run)
			}
		}
	}
	slices.SortStableFunc(runs, func(a, b Run) int { return cmp.Compare(a.Time, b.Time) })
	for _, run := range runs {
		isInThisNamespace := run.Namespace == "" || run.Namespace == b.namespace
		if b.isOfThisBoot(run.BootID) && isInThisNamespace {
			b.add(run)
		}
	}
	return b
}

func (b *Boot) isOfThisBoot(id string) bool {
	return id == "" || id == b.id
}

// add takes a run once, though it may be in both /dev and /run.
func (b *Boot) add(run Run) {
	if i := slices.IndexFunc(b.Runs, func(other Run) bool { return other.Time == run.Time && other.Way == run.Way }); i >= 0 {
		b.Runs = slices.Delete(b.Runs, i, i+1)
	}
	b.Runs = append(b.Runs, run)
	if run.IsLater {
		b.laterLines += len(run.Lines)
	}
	for _, line := range run.Lines {
		b.latest[line.subject()] = line
		if line.HasKept {
			b.kept[spellingOf(line.Kind, line.Key, line.Value())] = line.Kept
		}
	}
}

// HasRun reports whether early-sysctl has run as a part of the boot, or else as a whole.
func (b *Boot) HasRun() bool {
	return len(b.FirstRuns()) > 0
}

// FirstRuns returns the first run of each way.
func (b *Boot) FirstRuns() []Run {
	return slices.DeleteFunc(slices.Clone(b.Runs), func(run Run) bool { return run.IsLater })
}

// LastWrite returns what became of the last attempt to give a key a value.
func (b *Boot) LastWrite(key, value string) (line Line, found bool) {
	line, found = b.latest[subject{Setting, key, value}]
	return line, found
}

// LastLoad returns what became of the last attempt to load a module by that name.
func (b *Boot) LastLoad(name string) (line Line, found bool) {
	line, found = b.latest[subject{kind: Module, name: name}]
	return line, found
}

// Kept returns what the kernel has made of a value for a key or an option, if that was not the value itself.
func (b *Boot) Kept(kind Kind, key, value string) (kept string, found bool) {
	kept, found = b.kept[spellingOf(kind, key, value)]
	return kept, found
}

// Changes returns what the initramfs has done that has not been put back, in order.
func (b *Boot) Changes() (changes []KernelChange) {
	for _, run := range b.Runs {
		changes = slices.DeleteFunc(changes, func(change KernelChange) bool { return slices.Contains(run.PutBack, change.Key) })
		for _, line := range run.Changed {
			if line.Kind == SideEffect && len(changes) > 0 {
				changes[len(changes)-1].SideEffects = append(changes[len(changes)-1].SideEffects, line)
			} else {
				changes = append(changes, KernelChange{Line: line, LinkIndex: run.Links[keypath.InterfaceOf(line.Key)]})
			}
		}
	}
	return changes
}

// KernelChange is a key that the initramfs has changed, or a module that it has loaded.
type KernelChange struct {
	Line
	SideEffects []Line
	// LinkIndex is that of the key's interface, or 0.
	LinkIndex int32
}

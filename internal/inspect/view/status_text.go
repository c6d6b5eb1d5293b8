package view

import (
	"cmp"
	"fmt"
	"strconv"

	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// statusInWords introduces the cause that a boot has recorded, or is "" for a mere difference.
func statusInWords(status outcome.Status) string {
	switch status {
	case outcome.Failed:
		return "failed: "
	case outcome.Held:
		return "held back: "
	case outcome.Pending:
		return "pending: "
	}
	return ""
}

func (p *page) status(r *Report) {
	if r.Runs == nil {
		p.line("early-sysctl has left no record that can be read in this boot, so it is not known to have run.")
	}
	for _, run := range r.Runs {
		p.line(fmt.Sprintf("%s ran %s. %s.", syntax.Trim("early-sysctl "+run.Version), describeWay(run.Run), countStatuses(run.Lines)))
		pid, _ := syntax.CutField(run.Watcher)
		if run.IsWatching {
			p.line(fmt.Sprintf("Its watcher is running, as process %s.", pid))
		} else if pid != "" {
			p.line("Its watcher is no longer running, so later interfaces and modules get no settings: start early-sysctl --watch again.")
		}
	}
	p.differences(r)
	for _, f := range r.Findings {
		p.write(f.Message.String() + "\n")
	}
	madeUp := 0
	for _, s := range r.Settings {
		if s.Status == outcome.RightNow {
			madeUp++
		}
	}
	for _, m := range r.Modules {
		if m.Status == outcome.RightNow {
			madeUp++
		}
	}
	if madeUp > 0 {
		p.line(fmt.Sprintf("Not applied at first, and right now: %d.", madeUp))
	}
	for _, image := range r.Images {
		p.line(fmt.Sprintf("%s: %s%s", image.Path, describePresence(image.Has), image.Note))
	}
	switch {
	case r.Failed:
	case r.Runs[0].Version == "": // it kept no results
		p.line("All that can be compared is as configured.")
	default:
		p.write(p.colourise(green, "Nothing has failed that is still configured, and nothing has changed.") + "\n")
	}
}

func describeWay(run record.Run) string {
	switch run.Way {
	case record.AsAddition:
		return "as the /init that --add-to put into " + cmp.Or(run.Image, "the initramfs")
	case record.AsInit:
		return "as PID 1"
	case record.Dracut, record.InitramfsTools:
		return "in the initramfs, by the hook for " + string(run.Way)
	case record.Service:
		return "from its init script"
	case record.URoot:
		return "in u-root"
	case record.InInitramfs:
		return "in the initramfs"
	}
	return "from a script, or by hand"
}

// countStatuses returns a text such as "12 lines applied, 1 failed".
func countStatuses(lines []record.Line) string {
	worst := map[string]outcome.Status{} // a glob has several entries
	for _, line := range lines {
		id := line.Origin.String()
		if line.Kind == record.Module { // one line may name several
			id += " " + line.Text
		}
		if earlier := worst[id]; earlier == "" || earlier == outcome.Applied {
			worst[id] = line.Status
		}
	}
	counts := map[outcome.Status]int{}
	for _, status := range worst {
		counts[status]++
	}
	if counts[outcome.Planned] > 0 {
		return fmt.Sprintf("Lines planned: %d (that version kept no results)", counts[outcome.Planned])
	}
	text := fmt.Sprintf("Lines applied: %d", counts[outcome.Applied])
	for _, status := range []outcome.Status{outcome.Failed, outcome.Held, outcome.Pending, outcome.Skipped} {
		if counts[status] > 0 {
			text += ", " + cmp.Or(statusInWords(status), "skipped: ") + strconv.Itoa(counts[status])
		}
	}
	return text
}

func describePresence(has string) string {
	switch has {
	case "":
		return ""
	case "addition":
		return "has early-sysctl by --add-to; "
	case "packed":
		return "has early-sysctl from --pack; "
	}
	return fmt.Sprintf("has early-sysctl by the hook for %s; ", has)
}

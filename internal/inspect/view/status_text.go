package view

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/early-sysctl/early-sysctl/internal/outcome"
	"github.com/early-sysctl/early-sysctl/internal/record"
)

// statusInWords introduces the cause that a run has recorded, or is "" for a mere difference.
func statusInWords(status outcome.Status) string {
	return map[outcome.Status]string{outcome.Failed: "failed: ", outcome.LeftOver: "left over: "}[status]
}

var troubleInWords = map[Trouble]string{
	troubleNotRun:     "early-sysctl has left no record in this boot, so it is not known to have run: if another program applies the files, use --diff",
	troubleFailed:     "a line has failed",
	troubleChanged:    "the kernel differs from the files",
	troubleLeftOver:   "a deleted line is still in force",
	troubleStaleImage: "the next boot will not be as the files say",
	troubleNoWatcher:  "the watcher is not running",
	troubleUnreadable: "not everything could be checked",
}

// status prints the verdict, and below it only what needs action.
func (p *page) status(r *Report) {
	p.verdict(r)
	if r.lostWatcher != "" {
		p.line(r.lostWatcher)
	}
	p.differences(r)
	for _, f := range r.Findings {
		p.write(f.Message.String() + "\n")
	}
	for _, image := range r.faultyImages {
		p.line(fmt.Sprintf("%s: %s", image.Path, image.Note))
	}
}

func (p *page) verdict(r *Report) {
	verdict := p.colourise(green, "OK")
	clauses := []string{"the kernel is as the files say"}
	if r.Failed {
		verdict, clauses = p.colourise(red, "NOT OK"), nil
	}
	for _, kind := range r.Troubles {
		clauses = append(clauses, troubleInWords[kind])
	}
	pending := slices.DeleteFunc(slices.Clone(r.Settings), func(s Setting) bool { return s.Status != outcome.Pending })
	if len(pending) > 0 {
		clauses = append(clauses, fmt.Sprintf("keys pending until their interface or module comes: %d", len(pending)))
	}
	text := strings.Join(clauses, "; ") + "."
	var ways []string
	for _, run := range r.Runs {
		ways = append(ways, describeWay(run.Run))
	}
	if ways != nil {
		text += fmt.Sprintf(" early-sysctl ran %s.", strings.Join(ways, ", and "))
	}
	if r.hasWatcher && r.lostWatcher == "" {
		text += " Its watcher is running."
	}
	p.write(verdict + ": ")
	p.line(text)
}

func describeWay(run record.Run) string {
	switch run.Way {
	case record.AsAddition:
		return "as the /init that --add-to put into " + cmp.Or(run.Image, "the initramfs")
	case record.AsInit:
		return "as PID 1"
	case record.Dracut, record.InitramfsTools:
		return fmt.Sprintf("in the initramfs, by the hook for %s", run.Way)
	case record.Service:
		return "from its init script"
	case record.URoot:
		return "in u-root"
	case record.InInitramfs:
		return "in the initramfs"
	}
	return "from a script or by hand"
}

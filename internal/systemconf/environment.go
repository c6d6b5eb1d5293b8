package systemconf

import (
	"cmp"
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/host"
	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

func readEnvironment(m *Settings, value string) (valid []string, remedy string) {
	words, ok := syntax.Words(value, true)
	if !ok {
		return nil, "close the quotes, and double a backslash that does not start an escape"
	}
	for _, word := range words {
		expanded, problem := m.expand(word)
		if name, _, assigns := strings.Cut(expanded, "="); problem == "" && (!assigns || !validName(name)) {
			problem = fmt.Sprintf("write NAME=value for %s, in quotes if it has a space", message.Quote(word))
		}
		if problem != "" {
			remedy = problem
		} else {
			valid = append(valid, expanded)
		}
	}
	return valid, remedy
}

func validName(name string) bool {
	return name != "" && (name[0] < '0' || name[0] > '9') &&
		strings.Trim(strings.ToLower(name), "abcdefghijklmnopqrstuvwxyz0123456789_") == ""
}

func applyEnvironment(_ *Settings, s *Setting) (failure error) {
	for _, word := range s.Words() {
		name, value, _ := strings.Cut(word, "=")
		if err := unix.Setenv(name, value); err != nil {
			failure = err
		}
	}
	return failure
}

// expand replaces specifiers such as %H. Their values are never expanded or split
// again. A % is literal unless a letter, a digit or another % follows.
func (m *Settings) expand(word string) (expanded, problem string) {
	var out []byte
	for i := 0; i < len(word); i++ {
		if word[i] != '%' || i+1 == len(word) || word[i+1] != '%' && (word[i+1] == '_' || !validName("_"+word[i+1:i+2])) {
			out = append(out, word[i])
			continue
		}
		i++
		value, problem := m.specifier(word[i])
		if problem != "" {
			return "", word[i-1:i+1] + problem
		}
		out = append(out, value...)
		if len(out) > maxVariable {
			break
		}
	}
	if len(out) > maxVariable {
		return "", "keep a variable under 128 KiB"
	}
	return string(out), ""
}

// maxVariable is the longest variable that exec takes. A longer one would keep any
// init from starting.
const maxVariable = 128<<10 - 1

func (m *Settings) specifier(c byte) (value, problem string) {
	release, _, hostName := host.Uname()
	switch c {
	case '%':
		return "%", ""
	case 'a':
		return host.KernelArchitecture(), ""
	case 'b':
		return required(m.identity.BootID, "/proc")
	case 'm':
		return required(m.root.Value("/etc/machine-id"), "/etc/machine-id")
	case 'H':
		return hostName, ""
	case 'l':
		label, _, _ := strings.Cut(hostName, ".")
		return label, ""
	case 'v':
		return release, ""
	case 'T':
		return tempDir("/tmp"), ""
	case 'V':
		return tempDir("/var/tmp"), ""
	}
	if strings.IndexByte("uUgGhs", c) >= 0 {
		return m.user(c), ""
	}
	if i := strings.IndexByte("owWBMA", c); i >= 0 {
		return m.osRelease([]string{"ID", "VERSION_ID", "VARIANT_ID", "BUILD_ID", "IMAGE_ID", "IMAGE_VERSION"}[i]), ""
	}
	return "", " is not a specifier: write %% for a percent sign"
}

// user answers the specifiers about whoever the next program will run as.
func (m *Settings) user(specifier byte) string {
	const nameField, homeField, shellField = 0, 5, 6
	uid, gid := m.identity.UID, m.identity.GID
	shell := "/bin/sh"
	if m.root.HasProgram("/bin/bash") {
		shell = "/bin/bash"
	}
	switch specifier {
	case 'U':
		return strconv.Itoa(uid)
	case 'G':
		return strconv.Itoa(gid)
	case 'u':
		return m.account("/etc/passwd", uid, nameField, "root")
	case 'g':
		return m.account("/etc/group", gid, nameField, "root")
	case 'h':
		return cmp.Or(pathVariable("HOME"), m.account("/etc/passwd", uid, homeField, "/root"))
	}
	return cmp.Or(pathVariable("SHELL"), m.account("/etc/passwd", uid, shellField, shell))
}

// pathVariable passes over the HOME=/ that the kernel gives init.
func pathVariable(name string) string {
	if value := os.Getenv(name); len(value) > 1 && value[0] == '/' {
		return value
	}
	return ""
}

// account returns a field of a user or group. As in systemd, root needs no file.
func (m *Settings) account(file string, id, field int, forRoot string) string {
	if id == 0 {
		return forRoot
	}
	for line := range strings.SplitSeq(m.root.Value(file), "\n") {
		if fields := strings.Split(line, ":"); len(fields) > max(field, 2) && fields[2] == strconv.Itoa(id) {
			return fields[field]
		}
	}
	return strconv.Itoa(id)
}

func required(value, source string) (same, problem string) {
	if value == "" {
		return "", fmt.Sprintf(" needs %s: provide it, or drop the specifier", source)
	}
	return value, ""
}

func tempDir(fallback string) string {
	for _, name := range []string{"TMPDIR", "TEMP", "TMP"} {
		if dir := os.Getenv(name); strings.HasPrefix(dir, "/") && rootfs.System.Exists(dir) {
			return dir
		}
	}
	return fallback
}

func (m *Settings) osRelease(name string) (value string) {
	text := cmp.Or(m.root.Value("/etc/os-release"), m.root.Value("/usr/lib/os-release"))
	for line := range strings.SplitSeq(text, "\n") {
		if quoted, ok := strings.CutPrefix(syntax.Trim(line), name+"="); ok {
			words, _ := syntax.Words(quoted, true)
			value = strings.Join(words, " ")
		}
	}
	return value
}

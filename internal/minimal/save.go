package minimal

import (
	"errors"
	"path"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
)

func hasControl(s string) bool {
	return strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r == 0x7f })
}

// SavePath gives the file behind a name for --save and --revert.
func SavePath(name string) (string, error) {
	if name == "" || name[0] == '.' || strings.Contains(name, "/") || hasControl(name) {
		return "", errors.New("give a file name with no slash and no leading dot")
	}
	return "/run/sysctl.d/" + strings.TrimSuffix(name, ".conf") + ".conf", nil
}

// Format gives the text of a file that reads back as the settings.
func (c *Config) Format() (string, error) {
	text := []byte("# Written by early-sysctl --save.\n")
	for _, s := range c.Settings() {
		if hasControl(s.Key) || hasControl(s.Value) {
			return "", errors.New(s.Origin.String() + " has a control character: remove it, or put a space for a tab")
		}
		key := Dotted(s.Key)
		if key == "" || conf.IsComment(key) || key[0] == '-' || Normalize(conf.Trim(key)) != s.Key {
			key = "/" + s.Key + "/" // the slashes keep both ends, and the dots, from being read as syntax
		}
		text = append(append(text, s.line(key)...), '\n')
	}
	return string(text), nil
}

// Save writes the settings to a file from SavePath, atomically.
func (c *Config) Save(root conf.Root, name string) error {
	text, err := c.Format()
	if err != nil {
		return err
	}
	dir, err := makeDir(root, path.Dir(name))
	if err != nil {
		return err
	}
	temp := dir + "/.early-sysctl." + strconv.Itoa(unix.Getpid()) // hidden, so never read as a drop-in
	_ = unix.Unlink(temp)
	fd, err := unix.Open(temp, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL|unix.O_CLOEXEC, 0o644)
	if err != nil {
		return err
	}
	for _, step := range []func() error{
		func() error { return unix.Fchmod(fd, 0o644) }, // whatever the umask
		func() error { return diag.WriteAll(fd, text) },
		func() error { return unix.Fsync(fd) },
		func() error { return unix.Rename(temp, dir+"/"+path.Base(name)) },
	} {
		if err = step(); err != nil {
			_ = unix.Unlink(temp)
			break
		}
	}
	unix.Close(fd)
	return err
}

// makeDir creates a directory of the root, and its parents, if need be.
func makeDir(root conf.Root, dir string) (host string, err error) {
	if root.Exists(dir) || dir == "/" {
		return root.Host(dir)
	}
	parent, err := makeDir(root, path.Dir(dir))
	if err != nil {
		return "", err
	}
	host = path.Join(parent, path.Base(dir))
	if err := unix.Mkdir(host, 0o755); err != nil && err != unix.EEXIST {
		return "", err
	}
	return host, unix.Fchmodat(unix.AT_FDCWD, host, 0o755, 0)
}

// Revert removes a file from SavePath. It is fine if there is none.
func Revert(root conf.Root, name string) error {
	dir, err := root.Host(path.Dir(name))
	if err == nil {
		err = unix.Unlink(dir + "/" + path.Base(name))
	}
	if conf.Absent(err) {
		return nil
	}
	return err
}

package minimal

import (
	"errors"
	"fmt"
	"path"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
)

func hasControl(s string) bool {
	return strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r == 0x7f })
}

// SavePath returns the file behind a name for --save and --revert.
func SavePath(name string) (string, error) {
	if name == "" || name[0] == '.' || strings.Contains(name, "/") || hasControl(name) {
		return "", errors.New("give a file name with no slash and no leading dot")
	}
	return "/run/sysctl.d/" + strings.TrimSuffix(name, ".conf") + ".conf", nil
}

// Format returns the text of a file that reads back as the settings.
func (c *Config) Format() (string, error) {
	text := []byte("# Written by early-sysctl --save.\n")
	for _, s := range c.Settings() {
		if hasControl(s.Key) || hasControl(s.Value) {
			return "", fmt.Errorf("%s has a control character: remove it, or put a space for a tab", s.Origin)
		}
		key := keypath.Dotted(s.Key)
		if key == "" || syntax.IsComment(key) || key[0] == '-' || keypath.Normalize(syntax.Trim(key)) != s.Key {
			key = "/" + s.Key + "/" // the slashes keep both ends, and the dots, from being read as syntax
		}
		text = append(append(text, s.line(key)...), '\n')
	}
	return string(text), nil
}

// Save writes the settings to a file from SavePath, atomically.
func (c *Config) Save(root rootfs.Root, name string) error {
	text, err := c.Format()
	if err != nil {
		return err
	}
	dir, err := root.MakeDir(path.Dir(name))
	if err != nil {
		return err
	}
	return rootfs.Replace(dir+"/"+path.Base(name), text, 0o644, true)
}

// Revert removes a file from SavePath. It is fine if there is none.
func Revert(root rootfs.Root, name string) error {
	dir, err := root.HostPath(path.Dir(name))
	if err == nil {
		err = unix.Unlink(dir + "/" + path.Base(name))
	}
	if rootfs.IsNotFound(err) {
		return nil
	}
	return err
}

package minimal

import (
	"errors"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/internal/base/keypath"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/base/syntax"
	"github.com/early-sysctl/early-sysctl/internal/outcome"
)

// ErrNoProc means that /proc is not mounted.
var ErrNoProc = errors.New("/proc/sys is missing, so no setting can be read or applied: mount /proc first (mount -t proc proc /proc)")

// ProcSys is the running kernel's /proc/sys, held open so that it outlives a
// switch_root. It caches directories until ClearCache.
type ProcSys struct {
	fd       int
	listings map[string][]string
	openDirs map[string]int // open directories of InterfaceDirs
	buf      []byte
	// listError is why a directory that may well exist was not listed.
	listError error
	// hidesAutomount is set by AvoidAutomount.
	hidesAutomount bool
}

// OpenProcSys opens /proc/sys. If that fails, it returns one that has no keys.
func OpenProcSys() (*ProcSys, error) {
	sys := &ProcSys{listings: map[string][]string{}, openDirs: map[string]int{}}
	sys.fd, _ = unix.Open("/proc/sys", unix.O_PATH|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if !sys.Exists("kernel") && len(sys.List("")) == 0 { // /proc is missing, or is an empty directory
		sys.Close()
		return sys, ErrNoProc
	}
	return sys, nil
}

// IsOpen reports whether /proc/sys could be opened.
func (p *ProcSys) IsOpen() bool {
	return p.fd >= 0
}

// Detach moves to a private copy of the mount, if the kernel allows that, so
// that holding it does not keep /proc from being unmounted.
func (p *ProcSys) Detach() {
	if fd, err := unix.OpenTree(p.fd, "", unix.OPEN_TREE_CLONE|unix.OPEN_TREE_CLOEXEC|unix.AT_EMPTY_PATH|unix.AT_RECURSIVE); err == nil {
		p.Close()
		p.fd = fd
	}
}

// automountDir is where systemd mounts binfmt_misc as soon as anyone looks inside, which loads that module.
const automountDir = "fs/binfmt_misc"

// AvoidAutomount is for a caller that must change nothing. It makes that directory look empty while it is not mounted.
func (p *ProcSys) AvoidAutomount() {
	fd, err := unix.Openat(p.fd, automountDir, unix.O_PATH|unix.O_CLOEXEC, 0) // without O_DIRECTORY, this mounts nothing
	if err != nil {
		return
	}
	defer unix.Close(fd)
	var fs unix.Statfs_t
	p.hidesAutomount = unix.Fstatfs(fd, &fs) == nil && fs.Type == unix.AUTOFS_SUPER_MAGIC
}

func (p *ProcSys) isHidden(key string) bool {
	return p.hidesAutomount && keypath.Under(key, automountDir)
}

// Close lets go of /proc/sys.
func (p *ProcSys) Close() {
	p.ClearCache()
	unix.Close(p.fd)
	p.fd = -1
}

// Pin identifies a key or directory, so that IsPinned can tell later whether it has been replaced.
type Pin struct {
	inode uint64
	// fd is negative if it is not held open. The kernel may then give it another number while it stays.
	fd int
}

// Pin returns the pin of a key, which need not exist. The caller releases it.
func (p *ProcSys) Pin(key string, holdOpen bool) Pin {
	pin := Pin{fd: -1}
	if holdOpen {
		pin.fd, _ = unix.Openat(p.fd, key, unix.O_PATH|unix.O_CLOEXEC, 0)
	}
	pin.inode = p.inodeOf(key)
	return pin
}

// IsPinned reports whether a key is still the one that Pin saw. One that went and came back is not.
func (p *ProcSys) IsPinned(key string, pin Pin) bool {
	return p.inodeOf(key) == pin.inode
}

// IsHeld reports whether IsPinned is certain about the pin.
func (pin Pin) IsHeld() bool {
	return pin.fd >= 0
}

// Release lets go of the key.
func (pin Pin) Release() {
	if pin.IsHeld() {
		unix.Close(pin.fd)
	}
}

func (p *ProcSys) inodeOf(key string) uint64 {
	var st unix.Stat_t
	_ = unix.Fstatat(p.fd, key, &st, 0) // a missing key has 0
	return st.Ino
}

// ClearCache drops what is remembered. Call it when keys may have come or gone.
func (p *ProcSys) ClearCache() {
	for _, fd := range p.openDirs {
		unix.Close(fd)
	}
	clear(p.openDirs)
	clear(p.listings)
}

// List returns the sorted names in a directory, or none if it is not one.
func (p *ProcSys) List(dir string) []string {
	names, ok := p.listings[dir]
	if !ok && !p.isHidden(dir) {
		var err error
		names, err = rootfs.ListDir(p.fd, "./"+dir)
		if err == unix.EMFILE || err == unix.ENFILE || err == unix.ENOMEM {
			p.listError = err
		}
		slices.Sort(names)
		p.listings[dir] = names
	}
	return names
}

// TakeListError returns the last failure of List since the previous call, or nil.
func (p *ProcSys) TakeListError() error {
	err := p.listError
	p.listError = nil
	return err
}

// validKey keeps every path inside /proc/sys.
func validKey(key string) bool {
	return key != "" && key[0] != '/' && !strings.Contains(key, "//") && (!strings.Contains(key, "..") || !keypath.HasComponent(key, ".."))
}

// Mode returns a key's file type and permissions.
func (p *ProcSys) Mode(key string) (mode uint32, exists bool) {
	var st unix.Stat_t
	if !validKey(key) || p.isHidden(key) || unix.Fstatat(p.fd, key, &st, 0) != nil {
		return 0, false
	}
	return st.Mode, true
}

// IsWriteOnly reports whether a key starts an action and has no value to read.
func (p *ProcSys) IsWriteOnly(key string) bool {
	mode, _ := p.Mode(key)
	return IsWriteOnlyMode(mode)
}

// IsWriteOnlyMode is IsWriteOnly for a key's permissions.
func IsWriteOnlyMode(mode uint32) bool {
	return mode&0o444 == 0 && mode&0o222 != 0
}

// Exists reports whether a key or directory exists.
func (p *ProcSys) Exists(key string) bool {
	_, exists := p.Mode(key)
	return exists
}

// open opens a key. It starts from a cached directory where it can, because in
// /proc/sys every component of a path costs a lock and a revalidation.
func (p *ProcSys) open(key string, flags int) (int, error) {
	if !validKey(key) {
		return -1, unix.EINVAL
	}
	if p.isHidden(key) {
		return -1, unix.ENOENT
	}
	at := p.fd
	if dir, name, _ := keypath.SplitInterface(key); name != "" {
		dirFD, ok := p.openDirs[dir]
		if !ok {
			var err error
			dirFD, err = unix.Openat(p.fd, dir, unix.O_PATH|unix.O_CLOEXEC, 0)
			if err != nil {
				return -1, err
			}
			p.openDirs[dir] = dirFD
		}
		at = dirFD
		key = key[len(dir)+1:]
	}
	return unix.Openat(at, key, flags|unix.O_NOCTTY|unix.O_CLOEXEC, 0)
}

// Read returns a key's value, without the final newline.
func (p *ProcSys) Read(key string) (string, error) {
	fd, err := p.open(key, unix.O_RDONLY)
	if err != nil {
		return "", err
	}
	defer unix.Close(fd)
	content, err := p.readOpenKey(fd)
	return strings.TrimSuffix(content, "\n"), err
}

// readOpenKey returns all that a key has. Most keys give their value only to the first
// read, cut to the buffer's size. So a full buffer means reading again with a larger one.
func (p *ProcSys) readOpenKey(fd int) (content string, err error) {
	for size := 512; ; size *= 8 {
		p.buf = slices.Grow(p.buf[:0], size)[:size]
		n, err := unix.Pread(fd, p.buf, 0)
		if err != nil {
			return "", err
		}
		if n < size || size > syntax.MaxLine {
			return string(p.buf[:n]), nil
		}
	}
}

// set writes a value, unless the key has it already, because writes have side effects.
// It opens the key for reading too, as systemd does, and a write-only key refuses
// that.
func (p *ProcSys) set(w Write) Result {
	fd, err := p.open(w.Key, unix.O_RDWR)
	if err == unix.EACCES && w.AllowWriteOnly && p.IsWriteOnly(w.Key) {
		fd, err = p.open(w.Key, unix.O_WRONLY)
	}
	if err == unix.ENOENT {
		return Result{Write: w, Outcome: outcome.Failure(outcome.NoSuchKey, err)}
	}
	if err != nil {
		return Result{Write: w, Outcome: outcome.Failure(outcome.NotOpened, err)}
	}
	defer unix.Close(fd)
	if content, _ := p.readOpenKey(fd); w.changesNothing(content) {
		return w.Ended(outcome.Unchanged)
	}
	if err := p.writeOpenKey(fd, w.Setting.Value); err != nil {
		return Result{Write: w, Outcome: outcome.Failure(outcome.Refused, err)}
	}
	r := w.Ended(outcome.Written)
	if !w.BeyondSystemd {
		return r
	}
	content, err := p.readOpenKey(fd)
	if kept := strings.TrimSuffix(content, "\n"); err == nil && kept != w.Setting.Value {
		r.Kept, r.HasKept = kept, true
	}
	return r
}

// writeOpenKey may need several calls, since the kernel takes a page at most.
func (p *ProcSys) writeOpenKey(fd int, value string) error {
	p.buf = append(append(p.buf[:0], value...), '\n')
	for done := 0; done < len(p.buf); {
		n, err := unix.Pwrite(fd, p.buf[done:], int64(done))
		switch {
		case err == unix.EINTR:
		case err != nil:
			return err
		case n == 0:
			return unix.EIO
		default:
			done += n
		}
	}
	return nil
}

// HasInterface reports whether a network interface has keys.
func (p *ProcSys) HasInterface(name string) bool {
	return p.Exists(keypath.InterfaceDirs[0] + "/" + name)
}

// LacksOnlyInterface reports whether a key would exist if its interface did. A misspelled one would not.
func (p *ProcSys) LacksOnlyInterface(key string) bool {
	name := keypath.InterfaceOf(key)
	return name != "" && !p.HasInterface(name) && p.Exists(keypath.WithInterface(key, "lo"))
}

package vm

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// System is a small Debian system that test/fetch-peers.sh has unpacked.
type System string

// FindSystem finds "stable", "newest", "openrc", "uki", "installed" or "udev-GOARCH".
func FindSystem(name string) (System, error) {
	dir := filepath.Join(Cache(), name)
	if _, err := os.Stat(dir + "/versions"); err != nil {
		return "", errors.New("needs the " + name + " system: run test/fetch-peers.sh")
	}
	return System(dir), nil
}

// Argv gives the words that run one of its programs outside it, with its own libraries.
func (s System) Argv(program string) []string {
	lib := string(s) + "/usr/lib/x86_64-linux-gnu"
	return []string{lib + "/ld-linux-x86-64.so.2", "--library-path", lib + ":" + lib + "/systemd", string(s) + program}
}

// Files gives programs with the libraries that they need, among them libkmod,
// which systemd opens as it runs.
func (s System) Files(programs ...string) (files []string) {
	for _, program := range append(programs, "/usr/lib/x86_64-linux-gnu/libkmod.so.2") {
		argv := s.Argv(program)
		listed, _ := exec.Command(argv[0], append([]string{"--list"}, argv[1:]...)...).Output() // what is missing shows when it runs
		for _, file := range append(strings.Fields(string(listed)), argv[3]) {
			if strings.HasPrefix(file, string(s)) && !slices.Contains(files, file) {
				files = append(files, file)
			}
		}
	}
	return files
}

// Version gives a package's upstream version.
func (s System) Version(name string) string {
	versions, _ := os.ReadFile(string(s) + "/versions")
	_, rest, _ := strings.Cut("\n"+string(versions), "\n"+name+" ")
	return rest[:max(0, strings.IndexAny(rest, "-\n"))]
}

// Command runs a script inside a throw-away copy, whose changes are kept in
// dir/changes. dir is also there as /host, and so are the kernel's files, if it has a release.
func (s System) Command(dir string, k Kernel, script string) *exec.Cmd {
	cmd := exec.Command("unshare", "-Urm", "sh", "-ec", `cd "$0"
		mkdir -p changes work root
		mount -t overlay -o "userxattr,lowerdir=$1,upperdir=changes,workdir=work" overlay root
		cd root
		mkdir -p host proc sys dev boot tmp var/tmp
		for d in proc sys dev; do mount --rbind /$d $d; done
		mount --bind "$0" host
		if [ "$3" ]; then
			mkdir -p "usr/lib/modules/$3"
			mount --bind -o ro "$2/lib/modules/$3" "usr/lib/modules/$3"
			cp "$2/boot/config-$3" boot
		fi
		exec chroot . sh -ec "$4"`, dir, string(s), k.Root, k.Release, script)
	cmd.Env = []string{"PATH=/usr/sbin:/usr/bin:/sbin:/bin", "RELEASE=" + k.Release}
	return cmd
}

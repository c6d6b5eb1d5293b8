package test

import (
	"bufio"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

// These tests are about an image's file: its attributes, its links and its disk.

func TestTheACLAndTheAttributesAreKept(t *testing.T) {
	t.Parallel()
	// The owner may write, user 5 may read, and the group may not, though the mode shows the mask.
	const acl = "\x02\x00\x00\x00" + "\x01\x00\x06\x00\xff\xff\xff\xff" + "\x02\x00\x04\x00\x05\x00\x00\x00" +
		"\x04\x00\x00\x00\xff\xff\xff\xff" + "\x10\x00\x04\x00\xff\xff\xff\xff" + "\x20\x00\x00\x00\xff\xff\xff\xff"
	attribute := func(file, name string) string {
		buf := make([]byte, 100)
		n, _ := unix.Getxattr(file, name, buf)
		return string(buf[:max(n, 0)])
	}
	w := newWorkbench(t, archiveOf(nil), nil)
	if unix.Setxattr(w.image, "system.posix_acl_access", []byte(acl), 0) != nil || unix.Setxattr(w.image, "user.note", []byte("a"), 0) != nil {
		t.Skip("needs a temporary directory with ACLs and extended attributes")
	}
	for _, change := range []string{addTo, removeFrom} {
		if w.do(change); attribute(w.image, "system.posix_acl_access") != acl || attribute(w.image, "user.note") != "a" {
			t.Errorf("%s has lost one", change)
		}
	}

	w = newWorkbench(t, archiveOf(nil), nil)
	must(t, unix.Setxattr(filepath.Dir(w.image), "system.posix_acl_default", []byte(acl), 0))
	if w.do(addTo); attribute(w.image, "system.posix_acl_access") != "" {
		t.Error("it has gained the directory's ACL")
	}
}

// A kernel configuration in a FIFO holds the run up after it has read the image.
func TestAChangeDuringTheRunIsNoticed(t *testing.T) {
	t.Parallel()
	for _, change := range []string{"chmod 600 $image", "printf '\\0' >>$image", "cp $image $root/new; mv $root/new $image"} {
		w := newWorkbench(t, archiveOf(nil), nil)
		got := try(w.command("mkfifo $root/config; { exec >$root/config; " + change + "; echo CONFIG_NET=y; } & " + addTo + " --kernel-config=$root/config"))
		if got.Status != 1 || !strings.Contains(got.Stderr, "another program changed it meanwhile") || len(w.bytes()) > len(w.original)+1 {
			t.Errorf("%s: %+v", change, got)
		}
	}
}

func TestABrokenHardLinkAndAWaitAreMentioned(t *testing.T) {
	t.Parallel()
	w := newWorkbench(t, archiveOf(nil), nil)
	if got := w.do("ln $image $root/copy; " + addTo); !strings.Contains(got.Stderr, "other hard links") || read(t, w.root+"/copy") != w.original {
		t.Errorf("%+v", got)
	}

	lock, err := os.Open(filepath.Dir(w.image))
	must(t, err)
	must(t, syscall.Flock(int(lock.Fd()), syscall.LOCK_EX))
	cmd := w.command("timeout 60 " + removeFrom)
	stderr, _ := cmd.StderrPipe()
	must(t, cmd.Start())
	line, _ := bufio.NewReader(stderr).ReadString('\n')
	must(t, lock.Close())
	if cmd.Wait() != nil || !strings.Contains(line, "waiting for another program") || w.bytes() != w.original {
		t.Errorf("it said %q", line)
	}
}

func TestOnAFullDisk(t *testing.T) {
	if !sandboxed(t) {
		return
	}
	for _, end := range []string{"", bootConfig()} {
		w := newWorkbench(t, archiveOf(files{"/large": strings.Repeat("x", 100_000)}), files{etcA: "vm.swappiness=1"})
		must(t, syscall.Mount("tmpfs", filepath.Dir(w.image), "tmpfs", 0, "size=12m"))
		w.put(w.original)
		w.do(addTo)
		w.put(w.bytes() + end)
		w.original += end
		w.do("cat /dev/zero >$image.filler || true")
		before, _ := os.Stat(w.image)
		got := w.do(refresh)
		if after, _ := os.Stat(w.image); !os.SameFile(before, after) || after.ModTime() != before.ModTime() || !strings.Contains(got.Stdout, "up to date") {
			t.Errorf("a refresh that changes nothing: %+v", got)
		}
		otherName, added := w.image+".other", w.bytes()
		must(t, os.Link(w.image, otherName))
		if got := try(exec.Command(binary, "--remove-from", w.image)); got.Status != 1 || read(t, otherName) != added {
			t.Errorf("an image with another name is cut in place: %+v", got)
		}
		must(t, os.Remove(otherName))
		w.comesOff()
		must(t, syscall.Unmount(filepath.Dir(w.image), 0))
	}
}

func TestTheAdditionsOfVersion03StillWork(t *testing.T) {
	slow(t)
	t.Parallel()
	old := "es=" + buildRelease(t, version03) + "/bin/early-sysctl; "
	config := merged(threeModules, files{etcA: "vm.swappiness=1", listA: "top"})
	for _, compress := range append(compressors, "xz --check=crc64") {
		w := newWorkbench(t, through(t, compress, archiveOf(files{etcA: "vm.page-cluster=1"}))+"\x00", config)
		w.do(old + addTo + " --network")
		added := w.bytes()
		w.comesOff()
		if strings.Contains(compress, "crc64") { // the kernel could never unpack it
			continue
		}
		w.put(added)
		w.do(refresh)
		w.isIntact()
		if !strings.Contains(w.plans(), "top.ko\nwrite vm.page-cluster = 1\nwrite vm.swappiness = 1\n") || !strings.Contains(read(t, w.extracted()+"/etc/early-sysctl.flags"), "--network") {
			t.Errorf("%s: it plans %q", compress, w.plans())
		}
		w.comesOff()
	}

	// That version added twice to an archive with no trailer, and added to an image that dracut 112 unpacks at shutdown.
	w := newWorkbench(t, cpioOf(membersOf(files{"/shutdown": "x", "/usr/lib/dracut/dracut-112": "x"})...), config)
	w.do(old + addTo + "; " + addTo)
	if got := w.do(refresh); !strings.Contains(got.Stderr, "warning: dracut 112 cannot unpack") {
		t.Errorf("%+v", got)
	}
	w.comesOff()
}

package plain

import (
	"bufio"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/early-sysctl/early-sysctl/test/rig"
)

// These tests are about an image's file: its attributes, its links and its disk.

func TestAKillLeavesTheOldImageOrTheNew(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	dir, config := t.TempDir(), t.TempDir()
	image := dir + "/initrd"
	rig.LargeImage(t, image, 20)
	add := []string{"--add-to", image, "--root", config, "--binary", rig.Tiny}
	old := rig.Read(t, image)
	rig.Run(t, rig.Binary, add...)
	added := rig.Read(t, image)
	cutShort := 0
	for round := range 12 {
		rig.Must(t, os.WriteFile(image, []byte(old), 0o644))
		os.Remove(dir + "/.early-sysctl-partial")
		signal := []syscall.Signal{syscall.SIGKILL, syscall.SIGINT}[round%2]
		cmd := exec.Command(rig.Binary, add...)
		rig.Must(t, cmd.Start())
		ended := make(chan bool, 1)
		go func() { ended <- cmd.Wait() == nil }()
		for len(ended) == 0 { // each round lets it write a little more
			if partial, err := os.Stat(dir + "/.early-sysctl-partial"); err == nil && partial.Size() > int64(round*len(added)/12) {
				_ = cmd.Process.Signal(signal)
				break
			}
			time.Sleep(200 * time.Microsecond)
		}
		<-ended
		got := rig.Read(t, image)
		left, _ := os.ReadDir(dir)
		if got != old && got != added || signal == syscall.SIGINT && len(left) != 1 {
			t.Fatalf("round %d: the image has %d bytes, and the directory %v", round, len(got), left)
		}
		if got == old {
			cutShort++
		}
	}
	rig.Must(t, os.WriteFile(dir+"/.early-sysctl-partial", nil, 0o600))
	rig.Run(t, rig.Binary, add...)
	if left, _ := os.ReadDir(dir); cutShort == 0 || len(left) != 1 || rig.Read(t, image) != added {
		t.Errorf("%d runs were cut short, and the next one left %v", cutShort, left)
	}
}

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
	w := rig.NewWorkbench(t, rig.ArchiveOf(nil), nil)
	if unix.Setxattr(w.Image, "system.posix_acl_access", []byte(acl), 0) != nil || unix.Setxattr(w.Image, "user.note", []byte("a"), 0) != nil {
		t.Skip("needs a temporary directory with ACLs and extended attributes")
	}
	for _, change := range []string{rig.AddTo, rig.RemoveFrom} {
		if w.Do(change); attribute(w.Image, "system.posix_acl_access") != acl || attribute(w.Image, "user.note") != "a" {
			t.Errorf("%s has lost one", change)
		}
	}

	w = rig.NewWorkbench(t, rig.ArchiveOf(nil), nil)
	rig.Must(t, unix.Setxattr(filepath.Dir(w.Image), "system.posix_acl_default", []byte(acl), 0))
	if w.Do(rig.AddTo); attribute(w.Image, "system.posix_acl_access") != "" {
		t.Error("it has gained the directory's ACL")
	}
}

// A kernel configuration in a FIFO holds the run up after it has read the image.
func TestAChangeDuringTheRunIsNoticed(t *testing.T) {
	t.Parallel()
	for _, change := range []string{"chmod 600 $image", "printf '\\0' >>$image", "cp $image $root/new; mv $root/new $image"} {
		w := rig.NewWorkbench(t, rig.ArchiveOf(nil), nil)
		got := rig.Try(w.Command("mkfifo $root/config; { exec >$root/config; " + change + "; echo CONFIG_NET=y; } & " + rig.AddTo + " --kernel-config=$root/config"))
		if got.Status != 1 || !strings.Contains(got.Stderr, "another program changed it meanwhile") || len(w.Bytes()) > len(w.Original)+1 {
			t.Errorf("%s: %+v", change, got)
		}
	}
}

func TestABrokenHardLinkAndAWaitAreMentioned(t *testing.T) {
	t.Parallel()
	w := rig.NewWorkbench(t, rig.ArchiveOf(nil), nil)
	if got := w.Do("ln $image $root/copy; " + rig.AddTo); !strings.Contains(got.Stderr, "other hard links") || rig.Read(t, w.Root+"/copy") != w.Original {
		t.Errorf("%+v", got)
	}

	lock, err := os.Open(filepath.Dir(w.Image))
	rig.Must(t, err)
	rig.Must(t, syscall.Flock(int(lock.Fd()), syscall.LOCK_EX))
	cmd := w.Command("timeout 60 " + rig.RemoveFrom)
	stderr, _ := cmd.StderrPipe()
	rig.Must(t, cmd.Start())
	line, _ := bufio.NewReader(stderr).ReadString('\n')
	rig.Must(t, lock.Close())
	if cmd.Wait() != nil || !strings.Contains(line, "waiting for another program") || w.Bytes() != w.Original {
		t.Errorf("it said %q", line)
	}
}

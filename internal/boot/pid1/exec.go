package pid1

import (
	"os"
	"runtime"
	"strings"
	"syscall"

	"github.com/early-sysctl/early-sysctl/internal/base/message"
	"github.com/early-sysctl/early-sysctl/internal/base/rawcall"
	"github.com/early-sysctl/early-sysctl/internal/base/rootfs"
	"github.com/early-sysctl/early-sysctl/internal/systemconf"
)

// LogPanics runs f and turns a panic into a message.
func LogPanics(log *message.Log, f func()) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case error:
			log.Sayf(message.Error, "internal error, going on: %v", cause)
		default:
			log.Say(message.Error, "internal error, going on")
		}
	}()
	f()
}

// Exec applies settings, which may be nil, and execs the first of the commands that can be
// started. It calls beforeExec before each try, and returns only if all fail.
func Exec(commands [][]string, settings *systemconf.Settings, log *message.Log, beforeExec func()) {
	searchPath, ok := os.LookupEnv("PATH")
	if !ok {
		searchPath = rootfs.SearchPath
	}
	inherited, settingsLog := syscall.Environ(), log
	for _, argv := range commands {
		program, found := rootfs.System.FindProgram(argv[0], searchPath)
		if !found && !strings.Contains(program, "/") { // exec would look in the working directory
			log.Sayf(message.Error, "%s could not be started: it is not on PATH: give its full path", message.Shorten(program))
			continue
		}
		try := func(env func() []string) error {
			// Most process settings belong to one thread, and exec keeps those of the
			// thread that calls it. Each try uses a new thread, since a seccomp filter
			// cannot be removed.
			failure := make(chan error)
			go func() {
				runtime.LockOSThread()
				var limits []rawcall.Limit
				LogPanics(log, func() {
					limits = settings.Apply(settingsLog)
					beforeExec()
					if limits != nil {
						rawcall.Quiesce()
					}
					settings.RestrictCalls(program, settingsLog)
				})
				if !found { // a user who is not root could not get the old limits back, and report the failure
					limits = nil
				}
				// This undoes the Go runtime's raising of RLIMIT_NOFILE, unless the
				// limit has been set since.
				failure <- rawcall.Exec(program, argv, env(), limits)
				<-make(chan struct{}) // the filter may forbid this thread to exit, so it blocks for ever
			}()
			err := <-failure
			settingsLog = &message.Log{} // later tries would only repeat the same messages
			return err
		}
		err := try(syscall.Environ)
		if err == syscall.E2BIG && settings != nil {
			log.Say(message.Error, "the environment of system.conf is too large, and is left out: shorten it")
			err = try(func() []string { return inherited })
		}
		log.Sayf(message.Error, "%s could not be started: %v", message.Shorten(argv[0]), err)
	}
}

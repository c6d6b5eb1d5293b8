package boot

import (
	"runtime"
	"syscall"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
)

// Shield runs f and turns a panic into a message.
func Shield(log *diag.Log, f func()) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case error:
			log.Say(diag.Error, "internal error, going on: "+cause.Error())
		default:
			log.Say(diag.Error, "internal error, going on")
		}
	}()
	f()
}

// Exec applies m, which may be nil, and becomes the first of the commands that
// can be started. It calls last before each try, and returns only if all fail.
func Exec(commands [][]string, m *Manager, log *diag.Log, last func()) {
	// Most process settings belong to one thread, and exec keeps that thread's.
	runtime.LockOSThread()
	searchPath, ok := syscall.Getenv("PATH")
	if !ok {
		searchPath = conf.SearchPath
	}
	inherited := syscall.Environ()
	if m != nil {
		Shield(log, func() { m.apply(log) })
	}
	env := syscall.Environ()
	for _, argv := range commands {
		// syscall.Exec undoes the Go runtime's raising of RLIMIT_NOFILE, unless
		// the limit has been set since.
		program, _ := conf.Root("").FindProgram(argv[0], searchPath)
		Shield(log, last)
		err := syscall.Exec(program, argv, env)
		if err == syscall.E2BIG && m != nil {
			log.Say(diag.Error, "the environment of system.conf is too large, and is left out: shorten it")
			Shield(log, last)
			err = syscall.Exec(program, argv, inherited)
		}
		log.Say(diag.Error, diag.Shorten(argv[0])+" could not be started: "+err.Error())
	}
}

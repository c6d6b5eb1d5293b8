package boot

import (
	"runtime"
	"strings"
	"syscall"

	"github.com/early-sysctl/early-sysctl/internal/conf"
	"github.com/early-sysctl/early-sysctl/internal/diag"
	"github.com/early-sysctl/early-sysctl/internal/manager"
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
func Exec(commands [][]string, m *manager.Manager, log *diag.Log, last func()) {
	searchPath, ok := syscall.Getenv("PATH")
	if !ok {
		searchPath = conf.SearchPath
	}
	inherited, reports := syscall.Environ(), log
	for _, argv := range commands {
		program, found := conf.Root("").FindProgram(argv[0], searchPath)
		if !found && !strings.Contains(program, "/") { // exec would look in the working directory
			log.Say(diag.Error, diag.Shorten(program)+" could not be started: it is not on PATH: give its full path")
			continue
		}
		try := func(env func() []string) error {
			// Most process settings belong to one thread, and exec keeps that
			// thread's. Each try has its own, since a filter cannot be taken back.
			failure := make(chan error)
			go func() {
				runtime.LockOSThread()
				Shield(log, func() {
					m.Apply(reports)
					last()
					m.RestrictCalls(program, reports)
				})
				// This undoes the Go runtime's raising of RLIMIT_NOFILE, unless the
				// limit has been set since.
				failure <- syscall.Exec(program, argv, env())
				<-make(chan struct{}) // even its exit may be forbidden
			}()
			err := <-failure
			reports = &diag.Log{} // once is enough
			return err
		}
		err := try(syscall.Environ)
		if err == syscall.E2BIG && m != nil {
			log.Say(diag.Error, "the environment of system.conf is too large, and is left out: shorten it")
			err = try(func() []string { return inherited })
		}
		log.Say(diag.Error, diag.Shorten(argv[0])+" could not be started: "+err.Error())
	}
}

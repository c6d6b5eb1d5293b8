version: "2"
run:
  tests: true
linters:
  default: standard
  enable: [forbidigo, misspell, nolintlint, predeclared, revive, unconvert, unparam, wastedassign]
  exclusions:
    rules:
      - {linters: [forbidigo], path: '(_test\.go$|^test/)'}
  settings:
    forbidigo:
      forbid:
        - pattern: '^time\.(Sleep|After|AfterFunc|NewTimer|NewTicker|Tick)$'
          msg: "a runtime timer is fatal on a kernel without eventfd or epoll: use internal/timer"
    errcheck:
      # Closing what was only read, and a test's clean-up, have no error to act on.
      exclude-functions: [golang.org/x/sys/unix.Close, os.Remove, os.RemoveAll, os.Setenv, os.Unsetenv, fmt.Fprintf, fmt.Fprintln]
    misspell:
      # The tests make these typos on purpose.
      ignore-rules: [foward, nmae]
formatters:
  enable: [gofmt]

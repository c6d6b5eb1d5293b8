version: "2"
run:
  tests: true
linters:
  default: standard
  enable: [depguard, forbidigo, misspell, nolintlint, predeclared, revive, unconvert, unparam, wastedassign]
  exclusions:
    rules:
      - {linters: [forbidigo], path: '(_test\.go$|^test/)'}
  settings:
    depguard:
      # Imports point downward, as docs/architecture.md draws it.
      rules:
        boot:
          files: ["**/internal/boot/**", "!$test"]
          deny:
            - pkg: github.com/early-sysctl/early-sysctl/internal/image
            - pkg: github.com/early-sysctl/early-sysctl/internal/inspect
        image:
          files: ["**/internal/image/**", "!$test"]
          deny:
            - pkg: github.com/early-sysctl/early-sysctl/internal/boot
            - pkg: github.com/early-sysctl/early-sysctl/internal/inspect/view
        inspect:
          files: ["**/internal/inspect/**", "!$test"]
          deny:
            - pkg: github.com/early-sysctl/early-sysctl/internal/boot
            - pkg: github.com/early-sysctl/early-sysctl/internal/image
        plan:
          files: ["**/internal/job/**", "**/internal/plan/**", "**/internal/advice/**", "**/internal/record/**", "!$test"]
          deny:
            - pkg: github.com/early-sysctl/early-sysctl/internal/boot
            - pkg: github.com/early-sysctl/early-sysctl/internal/image
            - pkg: github.com/early-sysctl/early-sysctl/internal/inspect
        files:
          files: ["**/internal/minimal/**", "**/internal/kmod/**", "**/internal/network/**", "**/internal/systemconf/**", "**/internal/catalogue/**", "**/internal/glob/**", "**/internal/finding/**", "!$test"]
          deny:
            - pkg: github.com/early-sysctl/early-sysctl/internal/boot
            - pkg: github.com/early-sysctl/early-sysctl/internal/image
            - pkg: github.com/early-sysctl/early-sysctl/internal/inspect
            - pkg: github.com/early-sysctl/early-sysctl/internal/job
            - pkg: github.com/early-sysctl/early-sysctl/internal/plan
            - pkg: github.com/early-sysctl/early-sysctl/internal/advice
            - pkg: github.com/early-sysctl/early-sysctl/internal/record
        base:
          files: ["**/internal/base/**", "!$test"]
          list-mode: lax
          allow: [github.com/early-sysctl/early-sysctl/internal/base]
          deny:
            - pkg: github.com/early-sysctl/early-sysctl/internal
    forbidigo:
      forbid:
        - pattern: '^time\.(Sleep|After|AfterFunc|NewTimer|NewTicker|Tick)$'
          msg: "a runtime timer is fatal on a kernel without eventfd or epoll: use internal/base/timer"
    errcheck:
      # Closing what was only read, and a test's clean-up, have no error to act on.
      exclude-functions: [golang.org/x/sys/unix.Close, (*os.File).Close, os.Remove, os.RemoveAll, os.Setenv, os.Unsetenv, fmt.Fprintf, fmt.Fprintln]
    misspell:
      # The tests make these typos on purpose.
      ignore-rules: [foward, nmae]
formatters:
  enable: [gofmt]

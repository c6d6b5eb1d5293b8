module github.com/early-sysctl/early-sysctl

go 1.26.0

require (
	github.com/klauspost/compress v1.20.5
	github.com/rogpeppe/go-internal v1.16.0
	github.com/therootcompany/xz v1.0.1
	golang.org/x/sys v0.50.0
)

require golang.org/x/tools v0.26.0 // indirect

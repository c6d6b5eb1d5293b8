//go:build !amd64

package rawcall

import "syscall"

// share would need assembly to do better than fork.
func share(calls []Call) (pid uintptr, errno syscall.Errno) {
	return fork(calls)
}

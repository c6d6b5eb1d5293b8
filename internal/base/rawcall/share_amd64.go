package rawcall

import "syscall"

// share is fork with no copy of the memory.
func share(calls []Call) (pid uintptr, errno syscall.Errno)

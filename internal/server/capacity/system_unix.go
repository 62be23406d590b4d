//go:build unix

package capacity

import "syscall"

// tmpfs is Linux's number for a file system that lives in memory.
const tmpfs = 0x01021994

// openFileLimit reads the soft limit, which Go has raised to the hard one.
func openFileLimit() int64 {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return manyFiles
	}
	return int64(min(limit.Cur, manyFiles))
}

func freeSpace(dir string) (bytes int64, inMemory bool, err error) {
	var fs syscall.Statfs_t
	err = syscall.Statfs(dir, &fs)
	return int64(fs.Bavail * uint64(fs.Bsize)), fs.Type == tmpfs, err
}

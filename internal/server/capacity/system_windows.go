package capacity

import "golang.org/x/sys/windows"

func openFileLimit() int64 { return manyFiles }

func freeSpace(dir string) (bytes int64, inMemory bool, err error) {
	path, err := windows.UTF16PtrFromString(dir)
	if err != nil {
		return 0, false, err
	}
	var free uint64
	err = windows.GetDiskFreeSpaceEx(path, &free, nil, nil)
	return int64(free), false, err
}

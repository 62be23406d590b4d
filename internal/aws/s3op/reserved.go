package s3op

import (
	"path"
	"slices"
	"strings"
)

// ReservableFolders returns the beginnings of a key that end in a folder which a store may keep for itself,
// at any depth, each with its slash if it has one. Of several folders of one kind, the first stands for all.
func ReservableFolders(key string) (folders []string) {
	var kinds []string
	end := 0
	for segment := range strings.SplitSeq(strings.ReplaceAll(key, `\`, "/"), "/") {
		end = min(end+len(segment)+1, len(key))
		if kind := reservableKind(segment); kind != "" && !slices.Contains(kinds, kind) {
			kinds, folders = append(kinds, kind), append(folders, key[:end])
		}
	}
	return folders
}

// EndsInReservableFolder reports a key that may name such a folder itself.
func EndsInReservableFolder(key string) bool { return reservableKind(path.Base(Tidy(key))) != "" }

func reservableKind(segment string) string {
	switch {
	case strings.HasSuffix(segment, versionsSuffix):
		return versionsSuffix
	case slices.Contains(workFolders, segment):
		return segment
	}
	return ""
}

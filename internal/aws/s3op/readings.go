package s3op

import (
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"
)

// maxReadings bounds the decisions, and the audit events, that one name can cost.
const maxReadings = 16

// Reading is an access as a store might understand it, under another name than the one sent.
type Reading struct {
	Access
	// Sent is the key, copy source, prefix or marker in the request, and Taken is what a store may take it for.
	Sent, Taken string
	// UnlessMarker says that the reading only drops the final slash in a plain read, write or delete,
	// which a folder marker must survive.
	UnlessMarker bool
}

// Readings returns what must be allowed besides a, unless the store is known to keep keys exactly.
// An ordinary name has none.
func (a *Access) Readings() (all []Reading, err error) {
	r := a.request
	for _, other := range otherNames(a.Key, r == nil) {
		if other.version != "" && (checkVersionID(other.version) != nil || MayExtendKey(other.version)) {
			return nil, foreignID("versionId within the key")
		}
		all = append(all, Reading{Access: a.renamed(other), Sent: a.Key, Taken: other.text, UnlessMarker: other.bare && a.isPlain()})
	}
	// Policies also see names as condition keys.
	supposing := func(sent, taken string, change func(*Request)) {
		supposed, access := *r, *a
		change(&supposed)
		access.request = &supposed
		all = append(all, Reading{Access: access, Sent: sent, Taken: taken})
	}
	if r != nil && r.Source != nil {
		for _, other := range otherNames(r.Source.Key, true) {
			supposing(r.Source.Key, other.text, func(r *Request) { r.Source = &Object{Bucket: r.Source.Bucket, Key: other.text} })
		}
	}
	if r != nil && r.Op.Marker() != "" {
		err = r.otherPrefixes(func(sent, prefix string) {
			supposing(sent, prefix, func(r *Request) {
				r.Query = maps.Clone(r.Query)
				r.Query["prefix"] = []string{prefix}
			})
		})
	}
	if len(all) > maxReadings {
		return nil, invalidArgument("A store could read the name %.200q in more than %d ways. "+exactKeysHint, all[0].Sent, maxReadings)
	}
	return all, err
}

// isPlain reports a read, write or delete with no sub-resource, version or copy.
func (a *Access) isPlain() bool {
	r := a.request
	return r != nil && a.VersionID == "" && r.Source == nil && (r.Op.selector == "" || r.Deletes != nil)
}

func (a *Access) renamed(to name) Access {
	renamed := *a
	if renamed.Key = to.text; to.text == "" {
		renamed.Key = anyKey
	}
	if to.version == "" {
		return renamed
	}
	renamed.VersionID = to.version
	for _, op := range table {
		if op.action == a.Action && op.versionAction != "" {
			renamed.Action = op.versionAction
		}
	}
	if a.Action == putObject.action {
		renamed.Also = append(slices.Clip(a.Also), "s3:DeleteObjectVersion") // what it overwrites is gone
	}
	return renamed
}

// name is what a store may make of a key or prefix.
type name struct {
	text, version string
	cut           bool // at a question mark
	bare          bool // of its final slash
}

// otherNames returns the other keys that a store may take a key for.
func otherNames(key string, isSource bool) []name {
	if isOrdinary(key) && !strings.HasSuffix(key, "/") {
		return nil
	}
	cut := func(n name) []name { return cuts(n, isSource) }
	bare := func(n name) []name {
		if text, found := strings.CutSuffix(n.text, "/"); found && (isSource || !n.cut) {
			return []name{{text: text, version: n.version, cut: n.cut, bare: true}}
		}
		return nil
	}
	return misread(key, cut, tidied, decodedTwice, behindOwnNames, bare)
}

// isOrdinary spares nearly every request the work of finding that its name has one reading.
func isOrdinary(text string) bool {
	return strings.IndexByte(text, '?') < 0 && isTidy(text) && !strings.HasPrefix(text, snapshots) &&
		!strings.Contains(text, versionsSuffix) && !strings.HasSuffix(text, folderSuffix) && decodedTwice(name{text: text}) == nil
}

func isTidy(text string) bool {
	return strings.IndexByte(text, '\\') < 0 && !strings.HasPrefix(text, "/") && !strings.Contains(text, "//")
}

// misread returns all that the ways make of text, in any order and any number of times.
// It stops once there are too many to decide.
func misread(text string, ways ...func(name) []name) []name {
	names := []name{{text: text}}
	for i := 0; i < len(names) && len(names) <= maxReadings+1; i++ {
		for _, way := range ways {
			for _, to := range way(names[i]) {
				if !slices.ContainsFunc(names, func(n name) bool { return n.text == to.text && n.version == to.version }) {
					names = append(names, to)
				}
			}
		}
	}
	return names[1:]
}

// cuts are the readings of a store that decodes a name before it splits off the query.
func cuts(n name, withVersion bool) (names []name) {
	if n.cut {
		return nil
	}
	if before, version, found := strings.Cut(n.text, "?versionId="); found {
		if !withVersion {
			version = ""
		}
		names = append(names, name{text: before, version: version, cut: true})
	}
	if at := strings.IndexByte(n.text, '?'); at >= 0 {
		names = append(names, name{text: n.text[:at], cut: true}, name{text: n.text[:strings.LastIndexByte(n.text, '?')], cut: true})
	}
	return names
}

// tidied is the reading of a store that takes a name for a path.
func tidied(n name) []name {
	if !n.cut && isTidy(n.text) {
		return nil
	}
	n.text = Tidy(n.text)
	return []name{n}
}

// decodedTwice is the reading of a store that decodes a name once too often, where that leads to another folder.
// Any other percent sign has no reading, since the names of partitions are full of them.
func decodedTwice(n name) []name {
	if !strings.Contains(n.text, "%") {
		return nil
	}
	decoded := pathEscapes.Replace(n.text)
	if decoded == n.text || !hasDotSegment(decoded) {
		return nil
	}
	n.text = Tidy(decoded)
	return []name{n}
}

var pathEscapes = strings.NewReplacer("%2e", ".", "%2E", ".", "%2f", "/", "%2F", "/", "%5c", "/", "%5C", "/")

// Tidy returns a name with slashes for backslashes, and without empty or dot segments.
func Tidy(text string) string {
	text = strings.ReplaceAll(text, `\`, "/")
	tidy := path.Clean("/" + text)[1:]
	if _, leaf := path.Split(text); tidy != "" && (leaf == "" || leaf == "." || leaf == "..") {
		return tidy + "/"
	}
	return tidy
}

// The names under which stores keep their own files among the objects.
const (
	versionsSuffix = ".versions"  // KEY.versions/v_ID is a version of KEY
	folderSuffix   = "__XLDIR__"  // KEY__XLDIR__ is KEY/
	snapshots      = ".snapshot/" // .snapshot/NAME/KEY is KEY as it was
)

var (
	// workFolders hold the parts of uploads to any key.
	workFolders = []string{".uploads", ".sgwtmp"}
	storedID    = regexp.MustCompile(`[[:xdigit:]]{32}`)
)

// behindOwnNames returns the objects that a store's own name stands for.
func behindOwnNames(n name) (names []name) {
	if key, found := strings.CutSuffix(n.text, folderSuffix); found {
		names = append(names, name{text: strings.TrimSuffix(key, "/") + "/", version: n.version, cut: n.cut})
	}
	if rest, found := strings.CutPrefix(n.text, snapshots); found {
		_, key, _ := strings.Cut(rest, "/")
		names = append(names, name{text: key, version: "null", cut: n.cut})
	}
	segments := strings.Split(n.text, "/")
	for i, segment := range segments {
		if segment == versionsSuffix || !strings.HasSuffix(segment, versionsSuffix) {
			continue
		}
		object := name{text: strings.TrimSuffix(strings.Join(segments[:i+1], "/"), versionsSuffix), cut: n.cut}
		if i+1 < len(segments) && strings.HasPrefix(segments[i+1], "v_") {
			object.version = storedID.FindString(segments[i+1])
		}
		names = append(names, object)
	}
	return names
}

// DoubtfulRoot returns the first segment of a key, with its slash, if a store may take the key for one of
// its work files or for the bucket itself. No decision covers those, as they belong to no one object.
func DoubtfulRoot(key string) string {
	if key == "" || strings.IndexByte(`./\`, key[0]) < 0 {
		return ""
	}
	if top, _, _ := strings.Cut(Tidy(key), "/"); top != "" && !slices.Contains(workFolders, top) {
		return ""
	}
	return strings.SplitAfterN(key, "/", 2)[0]
}

// OnlyAdds reports a step in writing a key of a work folder that cannot be one of the store's files, which all bear ids.
func (a *Access) OnlyAdds() bool {
	r := a.request
	return r != nil && (a.Action == putObject.action || r.Op.selector == "uploadId") && Tidy(a.Key) != "" && !storedID.MatchString(a.Key)
}

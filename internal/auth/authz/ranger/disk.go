package ranger

import (
	"encoding/json"
	"errors"
	"os"
	"time"

	"github.com/keylease/keylease/internal/auth/authz/ranger/engine"
	"github.com/keylease/keylease/internal/base/atomicfile"
)

// diskCopy keeps the last good bundle for a restart during an outage. The file's modification time is
// when Ranger last confirmed it, so a restart does not make old policies young.
type diskCopy struct {
	path   string
	origin origin
	// saved is what the file holds.
	saved *engine.Bundle
}

// origin is the settings that a bundle depends on.
type origin struct {
	URL          string `json:"url"`
	Service      string `json:"service"`
	RangerGroups bool   `json:"ranger_groups"`
}

type savedBundle struct {
	Origin origin        `json:"origin"`
	Bundle engine.Bundle `json:"bundle"`
}

func (c *diskCopy) read(now time.Time) (_ *engine.Bundle, confirmed time.Time, err error) {
	info, err := os.Stat(c.path)
	if err != nil {
		return nil, confirmed, err
	}
	data, err := os.ReadFile(c.path)
	var file savedBundle
	if err == nil {
		err = json.Unmarshal(data, &file)
	}
	switch {
	case err != nil:
		return nil, confirmed, err
	case file.Origin != c.origin:
		return nil, confirmed, errors.New("they were downloaded with another url, service or ranger_groups")
	case info.ModTime().After(now.Add(time.Minute)):
		return nil, confirmed, errors.New("they are dated in the future, so their age is unknown")
	}
	c.saved = &file.Bundle
	return c.saved, info.ModTime(), nil
}

func (c *diskCopy) keep(bundle *engine.Bundle, confirmed time.Time) error {
	if bundle == c.saved && os.Chtimes(c.path, confirmed, confirmed) == nil {
		return nil
	}
	data, err := json.Marshal(savedBundle{c.origin, *bundle})
	if err == nil {
		err = atomicfile.Write(c.path, data)
	}
	if err != nil {
		return err
	}
	c.saved = bundle
	return os.Chtimes(c.path, confirmed, confirmed)
}

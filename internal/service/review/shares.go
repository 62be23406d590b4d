package review

import (
	"fmt"
	"time"

	"github.com/keylease/keylease/internal/state/directory"
)

// ShareLink is the check that shows each link, since no policy does.
const ShareLink Check = "share-link"

func (r *review) checkShares() {
	for link := range directory.Shares.All(r.view) {
		if _, ended := r.Authenticator.ForShare(r.view, link); ended != nil || link.Expired(r.call.Time) {
			continue
		}
		needs := "the link"
		if link.Password != nil {
			needs += " and its password"
		}
		until := link.Expires.Format(time.DateOnly)
		if link.MaxDownloads > 0 {
			until += fmt.Sprintf(", unless its limit of %d on downloads is reached", link.MaxDownloads)
		}
		r.add(Finding{
			Severity: Info, Check: ShareLink, Subject: Subject{"share", link.ID},
			Message: fmt.Sprintf("anyone with %s can download s3://%s/%s as %s until %s", needs, link.Bucket, link.Key, link.Maker, until),
			Fix:     "If it is no longer needed, run 'keylease share revoke " + link.ID + "'.",
		})
	}
}

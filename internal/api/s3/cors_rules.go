package s3

import (
	"context"
	"encoding/xml"
	"net/http"

	"github.com/keylease/keylease/internal/aws/cors"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
)

// A bucket's CORS rules are kept by its store if that can, and else in the directory.

func (x *exchange) getCORS() error {
	if kept := directory.BucketCORS.Get(x.principal.View, x.req.Bucket); kept != nil {
		if err := x.requireBucket(); err != nil {
			return err
		}
		x.replyXML(http.StatusOK, struct {
			XMLName xml.Name
			Rules   cors.Rules `xml:"CORSRule"`
		}{s3Name("CORSConfiguration"), kept.Rules})
		return nil
	}
	resp, err := x.send()
	if err == nil {
		defer resp.Body.Close()
	}
	if lacksOperation(resp, err) {
		if err = x.requireBucket(); err == nil {
			err = apierr.New(http.StatusNotFound, "NoSuchCORSConfiguration", "The CORS configuration does not exist")
		}
	}
	if err != nil {
		return err
	}
	return x.relay(resp)
}

func (x *exchange) putCORS() error {
	document, err := x.readDocument()
	if err != nil {
		return err
	}
	rules, err := cors.Parse(document)
	if err == nil {
		err = rules.Validate()
	}
	if err != nil {
		return err
	}
	x.attachDocument(document)
	return x.changeCORS(http.StatusOK, rules)
}

func (x *exchange) deleteCORS() error { return x.changeCORS(http.StatusNoContent, nil) }

func (x *exchange) changeCORS(status int, rules cors.Rules) error {
	// A hang-up must not part the change from its notice.
	x.r = x.r.WithContext(context.WithoutCancel(x.r.Context()))
	resp, err := x.send()
	if err == nil {
		defer resp.Body.Close()
	}
	keepHere := lacksOperation(resp, err) && rules != nil
	switch {
	case lacksOperation(resp, err):
	case err != nil:
		return err
	case resp.Status >= http.StatusMultipleChoices:
		return x.relayError(resp)
	}
	return x.changeAccess(status, func(tx *directory.Tx) error {
		if tx.GiveNotice(x.req.Bucket); keepHere {
			directory.BucketCORS.Put(tx, &directory.CORS{Bucket: x.req.Bucket, Rules: rules})
		} else {
			directory.BucketCORS.Delete(tx, x.req.Bucket)
		}
		return nil
	})
}

package query

import (
	"encoding/xml"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
)

// Time is a timestamp as the Query protocol writes it. With omitempty, use a pointer.
type Time time.Time

// MarshalText implements encoding.TextMarshaler.
func (t Time) MarshalText() ([]byte, error) {
	return time.Time(t).UTC().AppendFormat(nil, time.RFC3339), nil
}

// reply is pooled because an xml.Encoder comes with a large buffer.
type reply struct {
	Writer
	encoder *xml.Encoder
}

var replies = sync.Pool{New: func() any {
	r := new(reply)
	r.encoder = xml.NewEncoder(&r.out)
	return r
}}

// net/http copies these before it could change them.
var contentType, noStore = []string{"text/xml"}, []string{"no-store"}

func (r *reply) send(w http.ResponseWriter, call *authz.Call, status int) {
	header := w.Header()
	header["Content-Type"], header["Cache-Control"] = contentType, noStore
	header["Content-Length"] = []string{strconv.Itoa(r.out.Len())}
	header["X-Amzn-Requestid"] = []string{call.ID}
	call.WriteWarnings(header)
	w.WriteHeader(status)
	_, _ = r.out.WriteTo(w) // a client that has gone needs no answer
	r.out.Reset()
	replies.Put(r)
}

func (s *Service) writeResult(w http.ResponseWriter, call *authz.Call, result any) error {
	r := replies.Get().(*reply)
	r.write("<", call.Operation, `Response xmlns="`, s.Namespace, `">`)
	if direct, ok := result.(Result); ok {
		r.Open(call.Operation + "Result")
		direct.WriteXML(&r.Writer)
		r.Close(call.Operation + "Result")
	} else if result != nil {
		if err := r.encoder.EncodeElement(result, xml.StartElement{Name: xml.Name{Local: call.Operation + "Result"}}); err != nil {
			return err
		}
	}
	r.write("<ResponseMetadata><RequestId>", call.ID, "</RequestId></ResponseMetadata></", call.Operation, "Response>\n")
	r.send(w, call, http.StatusOK)
	return nil
}

func (s *Service) writeError(w http.ResponseWriter, call *authz.Call, refusal *apierr.Error) {
	fault := "Sender"
	if refusal.Status >= http.StatusInternalServerError {
		fault = "Receiver"
	}
	r := replies.Get().(*reply)
	r.write(`<ErrorResponse xmlns="`, s.Namespace, `"><Error><Type>`, fault, "</Type><Code>", refusal.Code, "</Code>")
	r.Element("Message", refusal.Message)
	r.write("</Error><RequestId>", call.ID, "</RequestId></ErrorResponse>\n")
	r.send(w, call, refusal.Status)
}

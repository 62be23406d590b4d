package query

import "net/http"

const allowOrigin = "Access-Control-Allow-Origin"

// shareWithPages lets any web page read the answer, as AWS's STS does. That is safe because the proof
// of who calls is in the request, and is nothing that a browser adds by itself.
func shareWithPages(header http.Header, r *http.Request) {
	if r.Header["Origin"] != nil {
		header.Set(allowOrigin, "*")
		header.Set("Access-Control-Expose-Headers", "x-amzn-RequestId,x-amzn-ErrorType,x-amzn-ErrorMessage,Date")
	}
}

// answerPreflight reports whether the request was one.
func (s *Service) answerPreflight(w http.ResponseWriter, r *http.Request) bool {
	if r.Method != http.MethodOptions || r.Header["Origin"] == nil {
		return false
	}
	header := w.Header()
	if s.Actions[r.URL.Query().Get("Action")].NotForPages {
		header.Del(allowOrigin)
		w.WriteHeader(http.StatusForbidden)
		return true
	}
	header.Set("Access-Control-Allow-Methods", "GET, POST")
	header["Access-Control-Allow-Headers"] = r.Header["Access-Control-Request-Headers"]
	header.Set("Access-Control-Max-Age", "172800")
	return true
}

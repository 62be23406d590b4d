// Command floor is the least that a Go server can do. It stands in for a store that answers at once, or,
// given -origin, passes requests on with httputil.ReverseProxy.
package main

import (
	"crypto/tls"
	"crypto/x509"
	"flag"
	"io"
	"log"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"strconv"
	"strings"
	"sync"
)

const (
	bufferSize = 256 << 10
	smallSize  = 1 << 10
)

type bufferPool struct{ pool sync.Pool }

func (p *bufferPool) Get() []byte {
	if buffer, ok := p.pool.Get().(*[bufferSize]byte); ok {
		return buffer[:]
	}
	return make([]byte, bufferSize)
}

func (p *bufferPool) Put(buffer []byte) { p.pool.Put((*[bufferSize]byte)(buffer)) }

// store discards uploads, and answers a GET with 1 KiB, or with N MiB if its key ends in "-mib-N".
type store struct {
	buffers bufferPool
	zeros   [bufferSize]byte
}

func (s *store) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Method == http.MethodPut {
		buffer := s.buffers.Get()
		defer s.buffers.Put(buffer)
		if _, err := io.CopyBuffer(struct{ io.Writer }{io.Discard}, r.Body, buffer); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		w.Header().Set("ETag", `"00000000000000000000000000000000"`)
		return
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	_, size, large := strings.Cut(r.URL.Path, "-mib-")
	if !large {
		_, _ = w.Write(s.zeros[:smallSize])
		return
	}
	mebibytes, _ := strconv.Atoi(size)
	w.Header().Set("Content-Length", strconv.Itoa(mebibytes<<20))
	for range mebibytes << 20 / bufferSize {
		if _, err := w.Write(s.zeros[:]); err != nil {
			return
		}
	}
}

func main() {
	port := flag.String("port", "", "port on 127.0.0.1 to listen on")
	origin := flag.String("origin", "", "port on 127.0.0.1 to proxy to")
	certificate := flag.String("tls", "", "PEM file with a certificate and its key, for TLS on every side")
	flag.Parse()

	var handler http.Handler = new(store)
	if *origin != "" {
		target := &url.URL{Scheme: "http", Host: "127.0.0.1:" + *origin}
		transport := &http.Transport{MaxIdleConnsPerHost: 256, DisableCompression: true, ReadBufferSize: 16 << 10, WriteBufferSize: 16 << 10}
		if *certificate != "" {
			text, err := os.ReadFile(*certificate)
			if err != nil {
				log.Fatal(err)
			}
			target.Scheme, transport.TLSClientConfig = "https", &tls.Config{RootCAs: x509.NewCertPool()}
			transport.TLSClientConfig.RootCAs.AppendCertsFromPEM(text)
		}
		handler = &httputil.ReverseProxy{
			Rewrite:    func(r *httputil.ProxyRequest) { r.SetURL(target) },
			BufferPool: new(bufferPool),
			Transport:  transport,
		}
	}
	if *certificate != "" {
		log.Fatal(http.ListenAndServeTLS("127.0.0.1:"+*port, *certificate, *certificate, handler))
	}
	log.Fatal(http.ListenAndServe("127.0.0.1:"+*port, handler))
}

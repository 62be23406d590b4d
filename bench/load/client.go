package load

import (
	"bufio"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"time"
)

const requestTimeout = 2 * time.Minute

var errSlowDown = errors.New("the server asks to slow down")

// Target is a server on loopback, and the processes whose CPU and memory count as its own.
type Target struct {
	URL  string
	PIDs []int
	// TLS is needed for an https URL.
	TLS *tls.Config
}

// Address never resolves a name, so that nothing can lead load off the machine.
func (t *Target) Address() (netip.AddrPort, error) {
	parsed, err := url.Parse(t.URL)
	if err != nil {
		return netip.AddrPort{}, err
	}
	address, err := netip.ParseAddrPort(parsed.Host)
	if err != nil || !address.Addr().IsLoopback() {
		return address, fmt.Errorf("refusing %s: want a loopback IP address and a port", t.URL)
	}
	return address, nil
}

// client is one keep-alive connection, dialled again when the server closes it.
type client struct {
	address netip.AddrPort
	tls     *tls.Config
	conn    net.Conn
	reader  *bufio.Reader
	// start holds the first bytes of the last answer: all of any STS answer or error.
	start, scratch []byte
}

func newClient(address netip.AddrPort, config *tls.Config) *client {
	return &client{
		address: address, tls: config, reader: bufio.NewReaderSize(nil, 16<<10),
		start: make([]byte, 0, 16<<10), scratch: make([]byte, 256<<10),
	}
}

func (c *client) close() {
	if c.conn != nil {
		c.conn.Close()
		c.conn = nil
	}
}

// call sends a request, and fails unless the answer is a 200 that correct accepts.
func (c *client) call(request Request, correct Check) error {
	if c.conn == nil {
		conn, err := net.DialTCP("tcp", nil, net.TCPAddrFromAddrPort(c.address))
		if err != nil {
			return err
		}
		if c.conn = conn; c.tls != nil {
			c.conn = tls.Client(conn, c.tls)
		}
		c.reader.Reset(c.conn)
	}
	wire := net.Buffers{request.head, request.body}
	if err := c.conn.SetDeadline(time.Now().Add(requestTimeout)); err != nil {
		return err
	}
	if _, err := wire.WriteTo(c.conn); err != nil {
		return err
	}
	answer, err := http.ReadResponse(c.reader, nil)
	if err != nil {
		return err
	}
	defer answer.Body.Close()
	length, err := c.drain(answer.Body)
	if answer.Close {
		c.close()
	}
	if err == nil && answer.StatusCode == http.StatusServiceUnavailable && Contains("<Code>SlowDown<")(length, c.start) {
		return fmt.Errorf("%w: %.400q", errSlowDown, c.start)
	}
	if err == nil && (answer.StatusCode != http.StatusOK || !correct(length, c.start)) {
		err = fmt.Errorf("status %d with %d bytes: %.400q", answer.StatusCode, length, c.start)
	}
	return err
}

func (c *client) drain(body io.Reader) (length int64, err error) {
	for c.start = c.start[:0]; err == nil; {
		var n int
		n, err = body.Read(c.scratch)
		length += int64(n)
		c.start = append(c.start, c.scratch[:min(n, cap(c.start)-len(c.start))]...)
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return length, err
}

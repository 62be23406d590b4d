package server

// ResizeSpool stands in for a small disk, until the server next looks at the real one.
func (s *Server) ResizeSpool(size int64) { s.capacity.Spool.Resize(size) }

// ResizeSigned stands in for other requests that take the room for bodies and answers.
func (s *Server) ResizeSigned(size int64) { s.capacity.Signed.Resize(size) }

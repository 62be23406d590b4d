package server

// ResizeSpool stands in for a small disk, until the server next looks at the real one.
func (s *Server) ResizeSpool(size int64) { s.capacity.Spool.Resize(size) }

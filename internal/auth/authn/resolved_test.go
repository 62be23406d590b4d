package authn_test

import (
	"fmt"
	"runtime"
	"testing"
	"weak"

	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
)

func TestCachedCredentialsLetOldDirectoriesGo(t *testing.T) {
	s := servertest.Start(t, "")
	var views []weak.Pointer[directory.View]
	for i := range 30 {
		key := s.AddUser(fmt.Sprint("user", i), `{"Effect":"Allow","Action":"*","Resource":"*"}`)
		if _, err := s.STS(s.Assume(key, "", "")).GetCallerIdentity(t.Context(), nil); err != nil {
			t.Fatal(err)
		}
		view, _ := s.Directory().View()
		views = append(views, weak.Make(view))
	}
	// A dropped cache goes only after its cleanup has run.
	kept := len(views)
	for try := 0; try < 20 && kept > 3; try++ {
		runtime.GC()
		kept = 0
		for _, view := range views {
			if view.Value() != nil {
				kept++
			}
		}
	}
	if kept > 3 {
		t.Errorf("%d of %d directories are still in memory", kept, len(views))
	}
}

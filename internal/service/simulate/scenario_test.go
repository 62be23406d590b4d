package simulate

import (
	"context"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/auth/authn"
)

func TestOverdueSimulationGivesNoResult(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 0)
	defer cancel()
	page, err := simulate(ctx, &scenario{subject: &authn.Principal{}}, &Input{Actions: []string{"s3:GetObject"}})
	if page != nil || err == nil || !strings.Contains(err.Error(), "took more than") {
		t.Errorf("got %v, %v", page, err)
	}
}

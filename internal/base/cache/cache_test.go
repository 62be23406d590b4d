package cache

import (
	"strconv"
	"testing"
)

func TestStaysWithinItsLimit(t *testing.T) {
	c := NewWeighted(100, func(_ string, weight int) int { return weight })
	if c.GetOrSet("a", 1) != 1 || c.GetOrSet("a", 2) != 1 {
		t.Error("GetOrSet replaced a value")
	}
	c.Delete("a")
	if _, found := c.Get("a"); found {
		t.Error("a deleted entry is there")
	}
	for i := range 1000 {
		c.Set(strconv.Itoa(i), 10)
	}
	if n := c.Len(); n == 0 || n > 10 {
		t.Errorf("%d entries of weight 10", n)
	}
}

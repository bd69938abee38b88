package store

import (
	"fmt"
	"os"
	"strings"
	"testing"
)

func TestAGrowingDatabaseDoesNotStayResident(t *testing.T) {
	s, err := Open(filled(t), genesis)
	must(t, err)
	defer s.Close()
	for batch := records(); s.Len() < 30_000; {
		must(t, s.Append(batch, nil))
	}
	for n := range s.Len() {
		_, err := s.Read(n + 1)
		must(t, err)
	}
	maps, err := os.ReadFile("/proc/self/smaps")
	must(t, err)
	_, mapping, _ := strings.Cut(string(maps), s.path)
	_, mapping, _ = strings.Cut(mapping, "Rss:")
	var kib int
	if _, err := fmt.Sscan(mapping, &kib); err != nil || kib > 5<<10 {
		t.Errorf("%d KiB of about 15 MiB are resident (%v)", kib, err)
	}
}

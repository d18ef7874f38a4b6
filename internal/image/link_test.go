package image

import (
	"slices"
	"testing"
)

func TestStageNamesPackagesAsSymbolsDo(t *testing.T) {
	got := program{}.stage([]string{"os", "crypto/internal/fips140/v1.0.0/check", "crypto/internal/fips140/v1.0.0"})
	want := []string{"crypto/internal/fips140/v1%2e0%2e0", "crypto/internal/fips140/v1.0.0/check", "os"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

//go:build soak

package ext4_test

import "testing"

func TestSoakPowerCuts(t *testing.T) { cutPower(t, 1000, 1) }

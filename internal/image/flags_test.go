package image

import (
	"fmt"
	"testing"
)

func TestMergeFlags(t *testing.T) {
	t.Setenv("GOFLAGS", "-mod=mod -tags=fromenv")
	for _, test := range []struct {
		user []string
		want string
	}{
		{nil, `["-ldflags=-T=1" "-tags=yolk,fromenv"]`},
		{[]string{"-tags=a b", "-x=true"}, `["-ldflags=-T=1" "-x=true" "-tags=yolk,a,b"]`},
		{[]string{"-ldflags=-s"}, `["-ldflags=-T=1" "-ldflags=-s -T=1" "-tags=yolk,fromenv"]`},
	} {
		flags, _, err := mergeFlags(test.user, "-T=1")
		if got := fmt.Sprintf("%q", flags); got != test.want || err != nil {
			t.Errorf("%q gives %s, %v; want %s", test.user, got, err, test.want)
		}
	}
}

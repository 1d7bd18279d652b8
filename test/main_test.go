// Package test holds black-box tests of the built binary on real mounts.
package test

import (
	"testing"

	"github.com/lascofs/lascofs/test/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

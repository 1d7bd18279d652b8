package main

import (
	"runtime/debug"
	"strings"
)

// version is set by the linker when packages are built.
var version string

// buildVersion falls back on what the go command recorded, which is a tag or a commit if it could see one.
func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasPrefix(info.Main.Version, "v") {
		return info.Main.Version[1:]
	}
	return "devel"
}

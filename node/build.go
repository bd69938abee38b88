package node

import "runtime/debug"

// Build names this build of cliquenet: its module version, which go build
// derives from the git tag or commit, or else "devel".
func Build() string {
	const module = "github.com/cliquenet/cliquenet"
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, m := range append(info.Deps, &info.Main) {
			if m.Path == module && m.Version != "" && m.Version != "(devel)" {
				return m.Version
			}
		}
	}
	return "devel"
}

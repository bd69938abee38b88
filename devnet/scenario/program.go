package scenario

import (
	"embed"
	"io/fs"
	"maps"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
)

// A Program says how to run a node of the user's own, and how to ask it about
// its chain. Its commands, files, variables and requests are Go templates.
type Program struct {
	Profile      string            `yaml:"profile" role:"shorthand" doc:"A built-in profile's name, or the path of a file that holds one. Other keys override it."`
	Executable   string            `yaml:"executable" doc:"The program that a binary key replaces. Default: the first word of command."`
	Period       Time              `yaml:"period" doc:"About the time between two heights. Default 1s."`
	ReadyTimeout Time              `yaml:"ready_timeout" doc:"How long head may take to answer after a start. Default 30s."`
	Quorum       Rate              `yaml:"quorum" doc:"Progress is owed while more than this share of the stake is together. Default: two thirds."`
	Setup        [][]string        `yaml:"setup" doc:"A command, or a list of them, run once before any node starts."`
	Files        map[string]string `yaml:"files" doc:"The text of files to write in each node's .Dir, before prepare."`
	Prepare      [][]string        `yaml:"prepare" doc:"A command, or a list of them, run once for each node."`
	Command      []string          `yaml:"command" doc:"The node's program and its arguments, run without a shell."`
	Initiate     [][]string        `yaml:"initiate" doc:"A command, or a list of them, run once beside the first node after the nodes start. Each is repeated until it succeeds."`
	Env          map[string]string `yaml:"env" doc:"More environment variables, for every command."`
	Data         []string          `yaml:"data" doc:"What wipe deletes, within .Dir. Default: all that the node wrote."`
	Ports        map[string]int    `yaml:"ports" doc:"TCP ports to reach from the host's loopback, by name."`
	Head         *Probe            `yaml:"head" doc:"Asks for the last final height. A node is ready once it answers."`
	Block        *Probe            `yaml:"block" doc:"Asks for the hash at .Height. Without it, agreement is skipped."`
	Leader       *Probe            `yaml:"leader" doc:"Asks whether the node leads."`
	Load         *Probe            `yaml:"load" doc:"Sends operation number .Sequence, at load.tps."`
	Metrics      *Probe            `yaml:"metrics" doc:"Asks for Prometheus text, for the metric expectation."`
}

// A Probe is a request to a node, made from beside it: HTTP, TCP or Exec.
type Probe struct {
	HTTP    string            `yaml:"http" doc:"The URL to ask."`
	Method  string            `yaml:"method" doc:"Default: POST with a body, else GET."`
	Headers map[string]string `yaml:"headers" doc:"The request's headers."`
	TCP     string            `yaml:"tcp" doc:"An address and port to send the body to. The answer is all that comes back until the node hangs up."`
	Body    string            `yaml:"body" doc:"The request's body."`
	Exec    []string          `yaml:"exec" doc:"A command whose output is the answer, run without a shell."`
	Match   string            `yaml:"match" doc:"A regular expression that the answer must match. Its first group, or else all that it matched, then stands for the answer."`
	Height  string            `yaml:"height" doc:"For head: the height's dotted path in the JSON answer, or . for all of it."`
	Hash    string            `yaml:"hash" doc:"For block: the hash's dotted path."`
	First   *int              `yaml:"first" doc:"For block: the lowest height that has a block. Default 1."`
	Is      string            `yaml:"is" doc:"For leader: the dotted path of a value that is true on the leader."`
	Equals  string            `yaml:"equals" doc:"For leader: a second path. The node leads if both hold the same value."`
	TPS     float64           `yaml:"tps" doc:"For load: the rate in a scenario that sets none, if heights grow only with writes."`
	To      string            `yaml:"to" doc:"For load: all, which is the default, or leader if only that takes writes."`
}

// probeKeys says, for the keys that only one probe takes, which.
var probeKeys = map[string]string{"height": "head", "hash": "block", "first": "block", "is": "leader", "equals": "leader", "tps": "load", "to": "load"}

//go:embed profiles/*.yaml
var builtIn embed.FS

// ProfileNames returns the names of the built-in profiles.
func ProfileNames() []string {
	names, _ := fs.Glob(builtIn, "profiles/*.yaml") // the pattern is valid
	for i, name := range names {
		names[i] = strings.TrimSuffix(filepath.Base(name), ".yaml")
	}
	return names
}

// ReadProfile returns the file of a built-in profile.
func ReadProfile(name string) ([]byte, bool) {
	data, err := builtIn.ReadFile("profiles/" + name + ".yaml")
	return data, err == nil
}

func hasPrograms(s *Scenario) bool {
	return slices.ContainsFunc(s.Nodes, func(g Group) bool { return g.Program != nil })
}

// A source is a profile as read, with the place of each of its keys.
type source struct {
	program   Program
	positions strictyaml.Positions
}

// spellPrograms replaces each profile's name or path by what it holds, so that
// the scenario no longer depends on it. The positions then lead into its file.
func (r *resolver) spellPrograms(s *Scenario) {
	if !hasPrograms(s) {
		return
	}
	r.positions = strictyaml.Positions{}
	maps.Copy(r.positions, s.positions)
	sources := map[string]*source{}
	each(r, "nodes", s.Nodes, MaxNodes, func(at path, g Group) {
		if g.Program == nil || g.Program.Profile == "" {
			return
		}
		at, name := at.key("program"), g.Program.Profile
		if sources[name] == nil {
			sources[name] = r.source(at.key("profile"), name)
		}
		g.Program.Profile = ""
		r.inherit(at, g.Program, sources[name])
	})
}

func (r *resolver) source(at path, name string) *source {
	from := &source{positions: strictyaml.Positions{}}
	file := "the profile " + name
	data, ok := ReadProfile(name)
	if !ok {
		var err error
		file, err = absolute(r.dir, name)
		r.check(at, err)
		if !exists("", file) && !strings.ContainsAny(name, "./") {
			r.failf(at, "unknown profile %s; %s", strictyaml.Quote(name), strictyaml.Suggest(name, append(ProfileNames(), "a file's path")))
		} else if data, err = strictyaml.ReadFile(file); err != nil {
			r.failf(at, "cannot read the profile: %v", err)
		}
	}
	if r.err != nil {
		return from
	}
	root, err := strictyaml.Parse(file, data)
	if err == nil {
		d := strictyaml.Decoder{File: file, Positions: from.positions, Expand: longForm}
		err = d.Decode(root, "", reflect.ValueOf(&from.program).Elem())
	}
	if err == nil && from.program.Profile != "" {
		err = &strictyaml.Error{Position: from.positions.Find("profile"), Message: "a profile's file cannot name another profile; write its keys out, such as command and head"}
	}
	r.err = err
	return from
}

// inherit gives a program the keys of a source that it does not set itself.
func (r *resolver) inherit(at path, into *Program, from *source) {
	overridden := fill(reflect.ValueOf(into).Elem(), reflect.ValueOf(canonical(from.program)))
	for key, position := range from.positions {
		top := key[:strings.IndexAny(key+".", ".[")]
		if _, set := r.positions[string(at.key(key))]; !set && key != "" && !slices.Contains(overridden, top) {
			r.positions[string(at.key(key))] = position
		}
	}
}

// fill completes a struct from another, and returns the keys of which it took
// nothing. A map is completed too, and so is a probe that asks nothing itself.
func fill(own, base reflect.Value) (overridden []string) {
	for _, f := range strictyaml.Fields(own.Type()) {
		mine, theirs := own.Field(f.Index), base.Field(f.Index)
		switch probe, _ := mine.Interface().(*Probe); {
		case mine.IsZero():
			mine.Set(theirs)
		case mine.Kind() == reflect.Map:
			for name, value := range theirs.Seq2() {
				if !mine.MapIndex(name).IsValid() {
					mine.SetMapIndex(name, value)
				}
			}
		case probe != nil && probe.HTTP == "" && probe.TCP == "" && probe.Exec == nil && !theirs.IsNil():
			fill(mine.Elem(), theirs.Elem())
		default:
			overridden = append(overridden, f.Key)
		}
	}
	return overridden
}

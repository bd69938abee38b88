package scenario

import (
	"cmp"
	"fmt"
	"maps"
	"net"
	"net/url"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
)

// A Profile is a valid Program with its templates parsed. Groups with the same
// program share one, and so one setup. Its methods may be called concurrently.
// A template can read a file, so expand each part just before it is used.
type Profile struct {
	Name   string        // of its executable
	Dir    string        // where its commands run
	Ready  time.Duration // how long Head may take to answer after a start
	Ports  map[string]int
	Quorum float64 // progress takes more than this share of the stake
	// All but Head may be nil.
	Head, Block, Leader, Load, Metrics *Question

	written        *Program
	executable     string
	shared         string // its directory in the run's
	setup, prepare [][]*text
	initiate       [][]*text
	command, data  []*text
	env, files     map[string]*text
}

// A Question is a valid Probe.
type Question struct {
	Key      string         // in the program, such as head
	Path     string         // of the height, the hash or the flag in the answer; "." or none is all of it
	First    uint64         // the lowest height that has a block
	Equals   string         // if set, the flag is whether this path holds the same as Path
	Match    *regexp.Regexp // if set, what it finds stands for the answer
	ToLeader bool           // load goes only to a node that leads

	profile   *Profile
	method    string
	url, body *text
	tcp       *text
	headers   map[string]*text
	exec      []*text
}

// A Request is a Question for one node: a command if Exec is set, a
// Body to send to an address if TCP is, and else HTTP.
type Request struct {
	URL, Method, Body string
	TCP               string
	Headers           map[string]string
	Exec              []string
}

// Where load goes.
const toAll, toLeader = "all", "leader"

var (
	variableName = lazily(`^[^=\x00-\x20]+$`)
	httpToken    = lazily("^[-!#$%&'*+.^_`|~0-9a-zA-Z]+$")
)

func (r *resolver) profile(at path, in *Program) *Profile {
	for _, known := range r.profiles {
		if reflect.DeepEqual(known.written, in) {
			return known
		}
	}
	dir, err := absolute(r.dir, "")
	r.check(at, err)
	p := &Profile{Dir: dir, Ports: in.Ports, written: in, executable: in.Executable, shared: "shared"}
	if r.profiles = append(r.profiles, p); len(r.profiles) > 1 {
		p.shared = fmt.Sprint("shared-", len(r.profiles))
	}
	switch {
	case len(r.profiles) > maxPrograms:
		r.failf(at, "the scenario has over %d different programs; let groups share one, and tell them apart by {{.Group}}", maxPrograms)
	case in.Command == nil:
		r.failf(at, "the program has no command; add one, such as command: [./mynode, --data, \"{{.Dir}}\"]")
	case in.Head == nil:
		r.failf(at, "the program has no head, so nothing could be seen of it; add one, such as head: {http: \"http://{{.IP}}:8000/head\", height: result.height}")
	}
	if p.Ready = r.time(at.key("ready_timeout"), cmp.Or(in.ReadyTimeout, defaultReady)); p.Ready == 0 {
		r.failf(at.key("ready_timeout"), "no node is ready in no time; write a time such as 30s, or remove the key")
	}
	if p.Quorum = *cmp.Or(r.rate(at.key("quorum"), in.Quorum, parseShare), new(2.0/3)); p.Quorum < 0.5 || p.Quorum >= 1 {
		r.failf(at.key("quorum"), "%s is out of range; write a share from 50%% to below 100%%", strictyaml.Quote(string(in.Quorum)))
	}
	if p.command = r.command(at.key("command"), in.Command); r.err != nil {
		return p
	}
	if p.executable == "" && !strings.Contains(strings.Join(in.Command, " "), ".Binary") {
		p.executable = in.Command[0]
	}
	p.Name = filepath.Base(cmp.Or(p.executable, "program"))
	p.setup, p.prepare = r.commands(at.key("setup"), in.Setup), r.commands(at.key("prepare"), in.Prepare)
	p.initiate = r.commands(at.key("initiate"), in.Initiate)
	p.data = r.texts(at.key("data"), in.Data)
	p.env = r.named(at.key("env"), in.Env, variableName.MatchString, "cannot be a variable's name; write one such as RUST_LOG")
	p.files = r.named(at.key("files"), in.Files, isFileName, "is not a file within the node's directory; write a plain relative path, such as config/node.toml")
	r.ports(at.key("ports"), in.Ports)
	question := func(key, path string, in *Probe) *Question { return r.question(at.key(key), p, key, path, in) }
	p.Head, p.Block, p.Leader = question("head", "height", in.Head), question("block", "hash", in.Block), question("leader", "is", in.Leader)
	p.Load, p.Metrics = question("load", "", in.Load), question("metrics", "", in.Metrics)
	if p.Load != nil && p.Load.ToLeader && p.Leader == nil {
		r.failf(at.key("load").key("to"), "the program has no leader probe to say who leads; add one, or remove to")
	}
	return p
}

func isWithin(name string) bool { return filepath.IsLocal(name) && !strings.ContainsRune(name, 0) }

func isFileName(name string) bool {
	return isWithin(name) && filepath.Clean(name) != "." && !strings.HasSuffix(name, "/") && !strings.Contains(name, "{{")
}

func (r *resolver) ports(at path, ports map[string]int) {
	if len(ports) > maxPorts {
		r.failf(at, "there are %d ports; keep at most %d", len(ports), maxPorts)
	}
	for _, name := range slices.Sorted(maps.Keys(ports)) {
		r.checkName(at.key(name), name)
		r.within(at.key(name), ports[name], 1, maxPort)
	}
}

func (r *resolver) question(at path, p *Profile, key, pathKey string, in *Probe) *Question {
	if in == nil {
		return nil
	}
	q := &Question{Key: key, Path: cmp.Or(in.Height, in.Hash, in.Is), Equals: in.Equals, profile: p, method: cmp.Or(strings.ToUpper(in.Method), "GET")}
	q.First = r.amount(at.key("first"), in.First, 1, maxCount)
	for _, f := range written(reflect.ValueOf(*in)) {
		switch {
		case cmp.Or(probeKeys[f.Key], key) != key:
			r.failf(at.key(f.Key), "only %s takes %s; remove it from %s", probeKeys[f.Key], f.Key, key)
		case in.Exec != nil && slices.Contains([]string{"http", "method", "headers", "body", "tcp"}, f.Key):
			r.failf(at.key(f.Key), "the probe has both exec and %s; keep one", f.Key)
		case in.TCP != "" && slices.Contains([]string{"http", "method", "headers"}, f.Key):
			r.failf(at.key(f.Key), "the probe has both tcp and %s; keep one", f.Key)
		}
	}
	if in.Match != "" {
		var err error
		if q.Match, err = regexp.Compile(in.Match); err != nil {
			r.failf(at.key("match"), "%s is not a regular expression (%.200q); put \\ before a character such as ( or [", strictyaml.Quote(in.Match), err)
		}
	}
	switch q.ToLeader = in.To == toLeader; {
	case in.To != "" && in.To != toAll && !q.ToLeader:
		r.failf(at.key("to"), "load cannot go to %s; write %s or %s", strictyaml.Quote(in.To), toAll, toLeader)
	case !(0 <= in.TPS && in.TPS <= MaxTPS):
		r.failf(at.key("tps"), "%v is out of range; write a number from 0 to %d", in.TPS, MaxTPS)
	case pathKey != "" && q.Path == "" && (in.Match == "" || in.Equals != ""):
		r.failf(at, "%s does not say where its answer has the value; add %s: a dotted path such as result.%[2]s, or . for the whole answer, or match: a regular expression", key, pathKey)
	case strings.Contains(q.Path, "{{"), q.Path != "." && strings.Contains(q.Path, ".."):
		r.failf(at.key(pathKey), "%s is not a path; write keys and indexes with dots between, such as result.blocks.0.%s", strictyaml.Quote(q.Path), pathKey)
	case in.Exec != nil:
		q.exec = r.command(at.key("exec"), in.Exec)
	case in.TCP != "":
		q.tcp, q.body = r.text(at.key("tcp"), in.TCP), r.text(at.key("body"), in.Body)
	case in.HTTP == "":
		r.failf(at, "the probe asks nothing; add http: URL, tcp: ADDRESS:PORT, or exec: [program, argument, …]")
	case !httpToken.MatchString(q.method):
		r.failf(at.key("method"), "%s is not a method; write one such as PUT", strictyaml.Quote(in.Method))
	default:
		q.url, q.body = r.text(at.key("http"), in.HTTP), r.text(at.key("body"), in.Body)
		q.headers = r.named(at.key("headers"), in.Headers, httpToken.MatchString, "cannot be a header's name; write one such as Content-Type")
		if in.Method == "" && in.Body != "" {
			q.method = "POST"
		}
	}
	return q
}

func (r *resolver) commands(at path, in [][]string) (commands [][]*text) {
	each(r, at, in, maxWords, func(at path, words []string) { commands = append(commands, r.command(at, words)) })
	return commands
}

func (r *resolver) command(at path, words []string) []*text {
	switch {
	case len(words) == 0 || words[0] == "":
		r.failf(at, "no program is named; write [program, argument, …]")
	case len(words) == 1 && r.binaries && strings.Contains(actions.compiled().ReplaceAllString(words[0], ""), " ") && !exists(r.dir, words[0]):
		r.failf(at, "%s would be one program's name, as there is no shell; write [program, argument, …]", strictyaml.Quote(words[0]))
	}
	return r.texts(at, words)
}

func (r *resolver) texts(at path, in []string) (texts []*text) {
	each(r, at, in, maxWords, func(item path, word string) { texts = append(texts, r.text(item, word)) })
	return texts
}

func (r *resolver) named(at path, in map[string]string, valid func(string) bool, otherwise string) map[string]*text {
	texts := map[string]*text{}
	each(r, at, slices.Sorted(maps.Keys(in)), maxWords, func(_ path, name string) {
		if !valid(name) {
			r.failf(at.key(name), "%s %s", strictyaml.Quote(name), otherwise)
		}
		texts[name] = r.text(at.key(name), in[name])
	})
	return texts
}

// Setup returns the commands to run once, with the facts of the profile's first node.
func (p *Profile) Setup(f Facts) ([][]string, error) { return p.commands(p.setup, &f) }

// Prepare returns the commands to run once for a node, after its Files are written.
func (p *Profile) Prepare(f Facts) ([][]string, error) { return p.commands(p.prepare, &f) }

// Initiate returns the commands to run once the nodes have first started, with the facts of one of them.
func (p *Profile) Initiate(f Facts) ([][]string, error) { return p.commands(p.initiate, &f) }

// Command returns a node's command. As in every command, the first word is an
// absolute path, or a name to find in PATH.
func (p *Profile) Command(f Facts) ([]string, error) { return p.argv(p.command, &f) }

// Files returns the text of a node's files, by their paths within its Dir.
func (p *Profile) Files(f Facts) (map[string]string, error) {
	return expandAll(p.files, &f, (*text).expand)
}

// Env returns the NAME=VALUE pairs to add to the environment of a node's commands.
func (p *Profile) Env(f Facts) (env []string, err error) {
	values, err := expandAll(p.env, &f, (*text).word)
	for _, name := range slices.Sorted(maps.Keys(values)) {
		env = append(env, name+"="+values[name])
	}
	return env, err
}

// Data returns what a wipe deletes, as paths within the node's Dir, or nil for all that it wrote.
func (p *Profile) Data(f Facts) (paths []string, err error) {
	for _, t := range p.data {
		name, err := t.expand(&f)
		if err != nil {
			return nil, err
		}
		if name = strings.TrimPrefix(name, f.Dir+"/"); !isWithin(name) || filepath.Clean(name) == "." {
			return nil, t.errorf("%s is not within the node's directory; write a relative path such as db, or remove data to wipe all that the node wrote", strictyaml.Quote(t.source))
		}
		paths = append(paths, filepath.Clean(name))
	}
	return paths, nil
}

func (p *Profile) commands(list [][]*text, f *Facts) (commands [][]string, err error) {
	for _, words := range list {
		argv, err := p.argv(words, f)
		if err != nil {
			return nil, err
		}
		commands = append(commands, argv)
	}
	return commands, nil
}

func (p *Profile) argv(words []*text, f *Facts) (argv []string, err error) {
	argv = make([]string, len(words))
	size := 0
	for i, t := range words {
		if argv[i], err = t.word(f); err != nil {
			return nil, err
		}
		if size += len(argv[i]); size > maxExpansion {
			return nil, t.errorf("the command comes to over %d MiB; put the text in files", maxExpansion>>20)
		}
	}
	if argv[0] = p.locate(words[0], argv[0], f.Binary); argv[0] == "" {
		return nil, words[0].errorf("%s names no program for %s; give its group a binary, or the program an executable", strictyaml.Quote(words[0].source), f.Name)
	}
	return argv, nil
}

// locate returns the program that a command's first word stands for.
func (p *Profile) locate(first *text, word, binary string) string {
	if first.source == p.executable && binary != "" && !actions.MatchString(binary) {
		word = binary
	}
	return p.inDir(word)
}

func (p *Profile) inDir(program string) string {
	if strings.Contains(program, "/") && !filepath.IsAbs(program) {
		return filepath.Join(p.Dir, program)
	}
	return program
}

// Expand returns the request for a node.
func (q *Question) Expand(f Facts) (r Request, err error) {
	if q.exec != nil {
		r.Exec, err = q.profile.argv(q.exec, &f)
		return r, err
	}
	if r.Body, err = q.body.expand(&f); err != nil {
		return r, err
	}
	if q.tcp != nil {
		if r.TCP, err = q.tcp.expand(&f); err != nil {
			return r, err
		}
		if host, port, err := net.SplitHostPort(r.TCP); err != nil || host == "" || port == "" || strings.Trim(port, "0123456789") != "" {
			return r, q.tcp.errorf("%s is not an address and a port; write one such as {{.IP}}:7000", strictyaml.Quote(r.TCP))
		}
		return r, nil
	}
	r.Method = q.method
	if r.URL, err = q.url.expand(&f); err != nil {
		return r, err
	}
	if u, err := url.Parse(r.URL); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		return r, q.url.errorf("%s is not a URL; write one such as http://{{.IP}}:8000/head", strictyaml.Quote(r.URL))
	}
	r.Headers, err = expandAll(q.headers, &f, (*text).word)
	return r, err
}

func (p *Profile) questions() []*Question {
	return slices.DeleteFunc([]*Question{p.Head, p.Block, p.Leader, p.Load, p.Metrics}, func(q *Question) bool { return q == nil })
}

package consensus

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

var rewrite = flag.Bool("rewrite", false, "write what the machine does into testdata/*.txt")

// TestTranscripts plays the files in testdata, whose README.md has the format.
func TestTranscripts(t *testing.T) {
	paths, _ := filepath.Glob("testdata/*.txt")
	if len(paths) == 0 {
		t.Fatal("there are no transcripts")
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".txt"), func(t *testing.T) {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			played := (&transcript{t: t}).play(path, strings.Split(string(text), "\n"))
			if *rewrite {
				if err := os.WriteFile(path, []byte(strings.Join(played, "\n")), 0o644); err != nil {
					t.Fatal(err)
				}
			}
		})
	}
}

var validators = []string{"alice", "bob", "carol", "dave"}

// A transcript is one file as it is played.
type transcript struct {
	t     *testing.T
	where string // the file and line of the command

	w      *world
	nodes  map[string]*node
	n      *node // the one that commands go to
	refs   map[string]chain.Ref
	names  map[chain.ID]string
	blocks map[string]*chain.Block
	asked  map[chain.Ref]bool
}

// play runs the commands, and returns the lines with the output that they had.
func (s *transcript) play(path string, lines []string) (played []string) {
	for i := 0; i < len(lines); i++ {
		command := lines[i]
		played = append(played, command)
		if strings.TrimSpace(command) == "" || command[0] == '#' {
			continue
		}
		s.where = fmt.Sprintf("%s:%d", path, i+1)
		var want []string
		if i+1 < len(lines) && lines[i+1] == "----" {
			for i++; i+1 < len(lines) && lines[i+1] != ""; i++ {
				want = append(want, lines[i+1])
			}
		}
		got := s.run(strings.Fields(command))
		if !*rewrite && !slices.Equal(got, want) {
			s.fail("%s\ngot:\n%s\nwant:\n%s", command, strings.Join(got, "\n"), strings.Join(want, "\n"))
		}
		if len(got) > 0 {
			played = append(append(played, "----"), got...)
			if i+1 == len(lines) || lines[i+1] != "" {
				played = append(played, "")
			}
		}
	}
	return played
}

func (s *transcript) fail(format string, args ...any) {
	s.t.Fatalf("%s: %s", s.where, fmt.Sprintf(format, args...))
}

func (s *transcript) check(err error) {
	if err != nil {
		s.fail("%v", err)
	}
}

func (s *transcript) run(words []string) []string {
	switch verb, args := words[0], words[1:]; {
	case verb == "chain":
		s.begin(args)
	case verb == "node" && len(args) == 1 && s.w != nil:
		if s.nodes[args[0]] == nil {
			s.nodes[args[0]] = s.w.node(s.w.stakers[s.validator(args[0])])
			s.nodes[args[0]].events = nil
		}
		s.n, s.asked = s.nodes[args[0]], map[chain.Ref]bool{}
	case s.n == nil:
		s.fail("begin with `chain`, and then `node NAME`")
	case verb == "until" && len(args) == 1:
		t, err := time.ParseDuration(args[0])
		if s.check(err); t <= s.n.clock {
			s.fail("it is %v already", s.n.clock)
		}
		s.n.until(t)
		return s.decisions()
	case verb == "block" && len(args) > 0:
		return s.deliver(args[0], args[1:])
	case verb == "votes" && len(args) == 5 && args[1] == "for" && args[3] == "by":
		for name := range strings.SplitSeq(args[4], ",") {
			s.n.vote(s.w.stakers[s.validator(name)], s.slot(args[0]), s.ref(args[2]))
		}
		if !s.n.knows(s.slot(args[0]), s.ref(args[2])) {
			return append(s.decisions(), stamp(s.n.clock, "no certificate"))
		}
		return s.decisions()
	case verb == "graph" && len(args) == 0:
		return s.graph()
	default:
		s.fail("%q is no command; testdata/README.md lists them", strings.Join(words, " "))
	}
	return nil
}

// begin starts a new chain, with no nodes and no blocks.
func (s *transcript) begin(options []string) {
	s.w = newWorld(s.t, func(g *chain.Genesis) {
		g.Seed = 2 // in the slots that the transcripts use, three validators have Q seats
		for i, name := range validators {
			g.Accounts[i].Name = name
		}
		producers := map[chain.Slot]int{}
		for _, option := range options {
			switch key, value, _ := strings.Cut(option, "="); {
			case key == "threads":
				g.Params.Threads = s.number(value)
			case key == "finality":
				g.Params.Finality = s.number(value)
			case option == "defence=off":
				g.Params.Defence = false
			case option == "lapse=off":
				g.Params.Repairs.Lapse = false
			case option == "certified-parents=off":
				g.Params.Repairs.CertifiedParents = false
			case option == "anchored-weight=off":
				g.Params.Repairs.AnchoredWeight = false
			case slices.Contains(validators, key):
				for slot := range strings.SplitSeq(value, ",") {
					producers[s.slot(slot)] = s.validator(key)
				}
			default:
				s.fail("a chain has no option %q", option)
			}
		}
		s.check(g.Params.Validate())
		for slot := slotAt(1, 0); slot.Period() < 100; slot = g.Params.Next(slot) {
			producer, listed := producers[slot]
			if !listed {
				producer = s.validator("carol")
			}
			g.Pins = append(g.Pins, chain.Pin{Slot: slot, Producer: g.Accounts[producer].Key})
		}
	})
	s.n, s.nodes, s.blocks = nil, map[string]*node{}, map[string]*chain.Block{}
	s.refs, s.names = map[string]chain.Ref{}, map[chain.ID]string{}
	for _, root := range s.w.chain.Roots {
		s.christen("g"+root.Slot.String(), root)
	}
}

// deliver gives the node a block, and first makes it if it is new.
func (s *transcript) deliver(name string, options []string) []string {
	if len(options) > 0 {
		s.blocks[name] = s.sign(options)
		s.christen(name, s.blocks[name].Ref())
	}
	b := s.blocks[name]
	if b == nil {
		s.fail("block %s is new, and needs slot= and on=", name)
	}
	s.n.give(b)
	lines := s.decisions()
	switch v := s.n.view(b); v.State {
	case "unknown", "missing":
		lines = append(lines, stamp(s.n.clock, "does not keep "+name))
	case "parked":
		for name, ref := range s.refs {
			v.Reason = strings.ReplaceAll(v.Reason, ref.String(), name)
		}
		lines = append(lines, stamp(s.n.clock, "parks "+name+", which "+v.Reason))
	}
	return lines
}

// sign makes a block that differs from all before it, by its slot's producer.
func (s *transcript) sign(options []string) *chain.Block {
	var slot chain.Slot
	var body chain.Body
	var rival *chain.Ref
	for _, option := range options {
		switch key, value, _ := strings.Cut(option, "="); key {
		case "slot":
			slot = s.slot(value)
		case "on":
			for name := range strings.SplitSeq(value, ",") {
				body.Parents = append(body.Parents, s.ref(name))
			}
		case "id-below":
			ref := s.ref(value)
			rival = &ref
		default:
			s.fail("a block has no option %q", option)
		}
	}
	if slot.Period() == 0 || slot.Thread() >= len(body.Parents) {
		s.fail("a new block needs slot=, and a parent per thread in on=")
	}
	if p := body.Parents[slot.Thread()]; p.Slot.Period() > 0 && s.n.params.Defence {
		body.Certificates = []*chain.Certificate{s.w.certificate(p.Slot, p)}
	}
	for ; ; body.Extra++ {
		b := s.w.producer(slot).Block(slot, body)
		if s.names[b.ID] == "" && (rival == nil || slices.Compare(b.ID[:], rival.ID[:]) < 0) {
			return b
		}
	}
}

// decisions takes what the node has reported and sent since the last command.
func (s *transcript) decisions() (lines []string) {
	type decision struct {
		at   time.Duration
		text string
	}
	var all []decision
	for _, e := range s.n.events {
		if text := s.describe(e); text != "" {
			all = append(all, decision{time.Duration(e.AtMS) * ms, text})
		}
	}
	for _, f := range s.n.lines {
		all = append(all, decision{time.Duration(f.AtMS) * ms, s.names[f.ID] + " is final"})
	}
	for _, d := range s.n.sent {
		for _, b := range d.Blocks {
			if d.to == 2 && b.Producer != s.n.key.Key {
				all = append(all, decision{d.at, "relays " + s.names[b.ID]})
			}
		}
		for _, ref := range d.Requests {
			if !s.asked[ref] {
				s.asked[ref] = true
				all = append(all, decision{d.at, "asks for " + s.names[ref.ID]})
			}
		}
	}
	s.n.events, s.n.lines, s.n.sent = nil, nil, nil
	slices.SortStableFunc(all, func(a, b decision) int { return cmp.Compare(a.at, b.at) })
	for _, d := range all {
		lines = append(lines, stamp(d.at, d.text))
	}
	return lines
}

func stamp(at time.Duration, text string) string { return fmt.Sprintf("%.1fs %s", at.Seconds(), text) }

func (s *transcript) describe(e evidence.Event) string {
	switch name := s.names[e.ID]; e.Kind {
	case evidence.Produced:
		return s.produced(chain.Ref{Slot: e.Slot, ID: e.ID})
	case evidence.Admitted:
		return "admits " + name
	case evidence.Rejected:
		return "rejects " + name + ": " + e.What
	case evidence.Endorsed:
		return fmt.Sprintf("endorses %s in slot %s", name, e.Slot)
	case evidence.Certified:
		return fmt.Sprintf("certificate of slot %s for %s, with %d seats", e.Slot, name, e.Count)
	case evidence.Lapsed:
		return name + " lapses"
	case evidence.Stale:
		return name + " is stale"
	case evidence.Proven:
		return fmt.Sprintf("proof that %s signed two %ss in slot %s", e.Who, e.What, e.Slot)
	case evidence.Slashed:
		return fmt.Sprintf("slashes %s for slot %s", e.Who, e.Slot)
	default:
		return ""
	}
}

// produced names a block of the node's own, and says what is in it.
func (s *transcript) produced(ref chain.Ref) string {
	name := s.w.chain.Name(s.n.key.Key)[:1] + ref.Slot.String()
	s.christen(name, ref)
	sent := s.n.heard(2).Blocks
	i := slices.IndexFunc(sent, func(b *chain.Block) bool { return b.ID == ref.ID })
	if i < 0 {
		return "produces " + name + ", and does not send it"
	}
	s.blocks[name] = sent[i]
	text := "produces " + name + " on " + s.list(sent[i].Parents, ",")
	if len(sent[i].Certificates) > 0 {
		text += ", with the certificates of"
	}
	for _, c := range sent[i].Certificates {
		text += " " + c.Slot.String()
	}
	for _, p := range sent[i].Denunciations {
		text += fmt.Sprintf(", denouncing %s for %s", s.w.chain.Name(p.Signer), p.Slot)
	}
	return text
}

// graph lists the blocks in the graph, the blockclique, and the other cliques.
// It sorts by name, so that ids show only where the rules use them.
func (s *transcript) graph() []string {
	var blocks, cliques []string
	for _, v := range s.n.Blocks() {
		if v.State == "active" {
			line := fmt.Sprintf("%s weighs %d, its descendants %d", s.names[v.ID], v.Weight, v.Above)
			if !v.Certified {
				line += "; uncertified"
			}
			blocks = append(blocks, line)
		}
	}
	views, _ := s.n.Cliques()
	for _, c := range views {
		cliques = append(cliques, fmt.Sprintf("clique {%s}, fitness %d", s.list(c.Blocks, " "), c.Fitness))
	}
	cliques[0] = "block" + cliques[0]
	slices.Sort(blocks)
	slices.Sort(cliques)
	return append(blocks, cliques...)
}

func (s *transcript) list(refs []chain.Ref, separator string) string {
	var names []string
	for _, ref := range refs {
		names = append(names, s.names[ref.ID])
	}
	return strings.Join(names, separator)
}

func (s *transcript) christen(name string, ref chain.Ref) {
	if _, taken := s.refs[name]; taken {
		s.fail("two blocks are named %s", name)
	}
	s.refs[name], s.names[ref.ID] = ref, name
}

func (s *transcript) ref(name string) chain.Ref {
	ref, known := s.refs[name]
	if !known {
		s.fail("no block is named %s", name)
	}
	return ref
}

func (s *transcript) validator(name string) int {
	i := slices.Index(validators, name)
	if i < 0 {
		s.fail("%s is none of %v", name, validators)
	}
	return i
}

func (s *transcript) slot(text string) (slot chain.Slot) {
	s.check(slot.UnmarshalText([]byte(text)))
	return slot
}

func (s *transcript) number(text string) int {
	n, err := strconv.Atoi(text)
	s.check(err)
	return n
}

package verdict

import "encoding/json"

// Version is the format version of summary.json.
const Version = 1

// The verdicts.
const (
	Pass        = "pass"
	Fail        = "fail"
	Error       = "error" // the devnet could not run, or the machine was overloaded
	Interrupted = "interrupted"
)

// Summary is summary.json: the verdict on a run and its main figures. Times
// are milliseconds from genesis.
type Summary struct {
	Version int    `json:"version"`
	Build   string `json:"build"`
	Name    string `json:"name"`
	Seed    uint64 `json:"seed"`
	// SeedText is Seed for readers that round numbers above 2^53, as jq and JavaScript do.
	SeedText string `json:"seed_text"`
	Mode     string `json:"mode"`    // "real" or "sim"
	Verdict  string `json:"verdict"` // "pass", "fail", "error" or "interrupted"
	Error    string `json:"error"`   // the cause, if the verdict is "error"
	// Programs is set if the nodes are the user's own, whose final blocks are heights.
	Programs bool `json:"programs,omitzero"`
	// Checks are the invariants, then the expectations in the order written, then
	// the scripts, then "machine" if the machine was overloaded.
	Checks   []Check  `json:"checks"`
	Warnings []string `json:"warnings"`
	Envelope Envelope `json:"envelope"`

	ReadyMS    int64 `json:"ready_ms"`
	DurationMS int64 `json:"duration_ms"`
	// GoneBeforeMS is the time before which retain has dropped files of the nodes. The verdict still covers it.
	GoneBeforeMS     int64      `json:"gone_before_ms,omitzero"`
	Slots            int        `json:"slots"`        // those that Liveness is taken over
	FinalBlocks      int        `json:"final_blocks"` // distinct, on honest nodes
	FinalOperations  int        `json:"final_operations"`
	Operations       Operations `json:"operations,omitzero"`
	Liveness         float64    `json:"liveness"`
	Latency          Latency    `json:"latency_ms"`
	MaxCliques       int        `json:"max_cliques"`
	CliquesCapped    bool       `json:"cliques_capped"` // counting stopped, so MaxCliques is a lower bound
	MaxBlocksPerSlot int        `json:"max_blocks_per_slot"`
	Slashed          []string   `json:"slashed"` // names of keys, sorted

	Attacks []Attack       `json:"attacks"`
	Faults  []FaultSummary `json:"faults"`
	Nodes   []NodeSummary  `json:"nodes"`
}

// A Check is the outcome of one invariant or expectation.
type Check struct {
	Name string `json:"name"`
	OK   bool   `json:"ok"`
	// Skipped is set if the check could not be judged. OK is then true, and Detail says why.
	Skipped bool   `json:"skipped,omitzero"`
	Detail  string `json:"detail"`
	// AtMS is the moment that Detail explains, if the check failed for a stall.
	AtMS int64 `json:"at_ms,omitzero"`
}

// Operations says what became of the operations that clients and the load
// offered. The last four add up to the first. It is the zero value, and not in
// summary.json, if the run left no account of them.
type Operations struct {
	Offered int `json:"offered"`
	Refused int `json:"refused"`
	Final   int `json:"final"`
	Expired int `json:"expired"`
	Pending int `json:"pending"`

	none bool // they were counted, and there were none
}

// UnmarshalJSON keeps a count of none apart from no count.
func (o *Operations) UnmarshalJSON(data []byte) error {
	type fields Operations
	err := json.Unmarshal(data, (*fields)(o))
	o.none = o.Offered == 0
	return err
}

// Envelope says whether the protocol promises agreement in the scenario.
type Envelope struct {
	Inside bool    `json:"inside"`
	Chance float64 `json:"chance"` // that finality can split
}

// Latency is the time from a block's slot to its finality at a node, in milliseconds.
type Latency struct {
	P50 int64 `json:"p50"`
	P95 int64 `json:"p95"`
	Max int64 `json:"max"`
}

// An Attack says how often a node acted on one Byzantine behaviour.
type Attack struct {
	Node      string `json:"node"`
	Behaviour string `json:"behaviour"`
	Count     int64  `json:"count"`
}

// A FaultSummary says when a fault really began and ended.
type FaultSummary struct {
	Kind      string `json:"kind"`
	PlannedMS int64  `json:"planned_ms"`
	AppliedMS *int64 `json:"applied_ms"` // nil if the run ended first
	EndedMS   *int64 `json:"ended_ms"`   // nil if it lasted to the end
	// Nodes are those that it was applied to. It is a pointer so that a
	// FaultSummary can be compared with ==.
	Nodes *[]string `json:"nodes"`
	// Effect is how many messages it dropped or changed, or processes or writes
	// it hit. It is nil if the build that began the run did not count them.
	Effect *int64 `json:"effect"`
}

// A NodeSummary is one node at the end of the run. After a wipe, FinalBlocks,
// Settled and LedgerDigest are those of its new database.
type NodeSummary struct {
	Name            string `json:"name"`
	Honest          bool   `json:"honest"`
	PID             int    `json:"pid"`
	FinalBlocks     int    `json:"final_blocks"`
	Settled         Slot   `json:"settled"`       // every slot up to this one is settled
	LedgerDigest    string `json:"ledger_digest"` // empty if it executed nothing
	Restarts        int    `json:"restarts"`
	PeakRSSBytes    int64  `json:"peak_rss_bytes"`
	CPUMS           int64  `json:"cpu_ms"`
	BytesSent       int64  `json:"bytes_sent"`       // what it put on its links
	BytesDelivered  int64  `json:"bytes_delivered"`  // what came out of their far ends
	MessagesDropped int64  `json:"messages_dropped"` // by its links

	// On a cluster: its worker, its pod, and how far that pod's clock was ahead of
	// the supervisor's, at the start or the end, whichever is further.
	Host          string   `json:"host,omitzero"`
	Pod           string   `json:"pod,omitzero"`
	ClockOffsetMS *float64 `json:"clock_offset_ms,omitzero"`
}

// A Slot is a period and a thread.
type Slot struct {
	Period uint64 `json:"period"`
	Thread int    `json:"thread"`
}

// ExitCode returns the exit code of a command that ends with this summary.
func (s *Summary) ExitCode() int {
	switch s.Verdict {
	case Pass:
		return 0
	case Fail:
		return 1
	case Interrupted:
		return 130
	}
	return 3
}

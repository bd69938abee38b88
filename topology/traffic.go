package topology

// Traffic is a set of kinds of message between validators. Membership probes are of none.
type Traffic uint8

// The kinds of message. What a block or an answer holds goes as part of it.
const (
	Blocks Traffic = 1 << iota // and their announcements
	Endorsements
	Certificates
	Operations
	Proofs
	Sync // heads, requests for blocks, and the answers
)

// TrafficNames returns the name of each kind, in the order of their bits.
func TrafficNames() []string {
	return []string{"blocks", "endorsements", "certificates", "operations", "proofs", "sync"}
}

// ActsOn reports whether a change applies to messages of some kinds, or for 0, to those of none.
func (c Change) ActsOn(of Traffic) bool { return c.Only == 0 || c.Only&of != 0 }

// Worst returns a link that has the worse of each setting of two.
func Worst(a, b Link) Link {
	narrowest := min(a.Bandwidth, b.Bandwidth)
	if narrowest == 0 {
		narrowest = max(a.Bandwidth, b.Bandwidth)
	}
	return Link{
		Delay: max(a.Delay, b.Delay), Jitter: max(a.Jitter, b.Jitter), Bandwidth: narrowest, Cut: a.Cut || b.Cut,
		Loss: max(a.Loss, b.Loss), Duplicate: max(a.Duplicate, b.Duplicate), Reorder: max(a.Reorder, b.Reorder), Corrupt: max(a.Corrupt, b.Corrupt),
	}
}

package shadow

import (
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
)

const (
	// A node answers at least this much in a second, with a block as at least minAnswer.
	answerBudget = 8 << 20
	minAnswer    = 4 << 10

	pageBlocks       = 128
	pageBytes        = 1 << 20
	pageCertificates = 128 // for each block
	// The slots of at least this many executed blocks are at hand.
	keptArchive = 512
)

// serving is what a node answers.
type serving struct {
	archived     []chain.Slot // of the blocks that it has executed
	archivedFrom chain.Slot   // from which on that list is whole

	second time.Duration
	served int // bytes in that second, at most

	reply  *chain.Message // to the message in hand
	stored int            // blocks from its database that go before
}

func (n *Node) archive(slot chain.Slot) {
	if len(n.archived) == 2*keptArchive {
		n.archived = slices.Delete(n.archived, 0, keptArchive)
		n.archivedFrom = n.archived[0]
	}
	n.archived = append(n.archived, slot)
}

func (n *Node) replied(msg *chain.Message, to, stored int) {
	if !n.dealing || n.reply != nil || n.neighbour(to) != n.sender {
		n.fault("sent answers that were not asked for")
	}
	n.reply, n.stored = msg, stored
}

// serve counts the reply, and returns it with its greatest size. If the node may have
// used up what a neighbour gets in a second, it returns nil.
func (n *Node) serve(requests int) (reply *chain.Message, size int) {
	if second := n.now.Truncate(time.Second); second != n.second {
		n.second, n.served = second, 0
	}
	if reply = n.reply; reply == nil {
		reply = new(chain.Message)
	}
	size = reply.Size() + n.stored*(n.largest.block+n.largest.certificate+8)
	if n.served += size + (requests+n.stored+len(reply.Answers))*minAnswer; n.served > answerBudget {
		return nil, 0
	}
	if !slices.IsSortedFunc(reply.Answers, func(a, b chain.Answer) int { return int(a.Block.Slot) - int(b.Block.Slot) }) {
		n.fault("did not answer in slot order")
	}
	return reply, size
}

func answerFor(reply *chain.Message, ref chain.Ref) *chain.Answer {
	if i := slices.IndexFunc(reply.Answers, func(a chain.Answer) bool { return a.Block.ID.Is(&ref.ID) }); i >= 0 {
		return &reply.Answers[i]
	}
	return nil
}

func (n *Node) checkAnswers(requests []chain.Ref) {
	reply, size := n.serve(len(requests))
	if reply == nil {
		return
	}
	for _, ref := range requests {
		b := n.blocks[ref]
		if b == nil || b.body == nil {
			continue
		}
		switch a := answerFor(reply, ref); {
		case a == nil:
			if size+n.largest.block+n.largest.certificate < pageBytes/2 {
				n.fault("did not answer the request for block %s", ref)
			}
		case (b.certified && n.params.Defence) != (len(a.Certificates) == 1 && a.Certificates[0].Slot == ref.Slot):
			n.fault("did not answer with block %s and just the certificate of its slot", ref)
		}
	}
}

// checkPage checks that the answer to a range has the executed blocks, then the
// other final ones and the graph, and ends only where it is full.
func (n *Node) checkPage(start chain.Slot) {
	page, size := n.serve(16)
	if page == nil || page.Catchup != nil {
		return
	}
	first, _ := slices.BinarySearch(n.archived, start)
	executed, count := len(n.archived)-first, n.stored+len(page.Answers)
	switch last := len(page.Answers) - 1; {
	case n.stored < executed && (page.More == 0 || last >= 0) || n.stored > executed && start >= n.archivedFrom:
		n.fault("sent %d executed blocks from slot %s, and has %d", n.stored, start, executed)
	case page.More != 0 && count < pageBlocks && size+n.largest.block+pageCertificates*n.largest.certificate < pageBytes:
		n.fault("ended a page from slot %s after only %d blocks", start, count)
	case count > pageBlocks && (n.stored >= pageBlocks || page.Answers[pageBlocks-n.stored-1].Block.Slot != page.Answers[last].Block.Slot):
		n.fault("put %d blocks in a page", count)
	}
	start = max(start, n.unsettled())
	owed := func(ref chain.Ref) {
		if (page.More == 0 && ref.Slot >= start || ref.Slot > start && ref.Slot < page.More) && answerFor(page, ref) == nil {
			n.fault("left block %s out of a page", ref)
		}
	}
	for _, b := range n.queue {
		owed(b.Ref())
	}
	for _, x := range n.graph {
		if x.active() {
			owed(x.Ref)
		}
	}
	for _, a := range page.Answers {
		ref := a.Block.Ref()
		b := n.blocks[ref]
		// Without certified-parents a lapsed block may still have a place in the graph.
		outside := n.params.Repairs.CertifiedParents && (b == nil || b.vertex == nil) && !slices.ContainsFunc(n.queue, func(q *chain.Block) bool { return q.ID == ref.ID })
		if ref.Slot < start || outside {
			n.fault("put block %s in a page where it does not belong", ref)
		} else if b != nil && len(a.Certificates) != min(len(b.certificates), pageCertificates) {
			n.fault("put block %s in a page with %d of its %d certificates", ref, len(a.Certificates), len(b.certificates))
		}
	}
}

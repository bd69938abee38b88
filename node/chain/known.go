package chain

// Known names what the receiver of a message has already. Each neighbour sends
// a copy of nearly everything, and a copy should cost no memory. Any of the
// functions may be nil.
type Known struct {
	Block       func(*Header) bool
	Endorsement func(Endorsement) bool
	Certificate func(slot Slot, block Ref) bool
}

func (k Known) readBlock(r *reader) *Block { return r.block(k.Block) }

func (k Known) readEndorsement(r *reader) *Endorsement {
	if ahead := *r; k.Endorsement != nil && k.Endorsement(ahead.endorsementValue()) {
		*r = ahead
		return nil
	}
	return r.endorsement()
}

func (k Known) readCertificate(r *reader) *Certificate {
	if ahead := *r; k.Certificate != nil && k.Certificate(ahead.slot(), ahead.ref()) {
		ahead.take(voteSize * ahead.count(voteSize, MaxEndorsers))
		*r = ahead
		return nil
	}
	return r.certificate()
}

// readUnknown reads a list, without the items that readItem passes over.
func readUnknown[T any](r *reader, minItemSize int, readItem func(*reader) *T) (items []*T) {
	for n := r.count(minItemSize, maxItems); n > 0 && r.err == nil; n-- {
		if item := readItem(r); item != nil {
			items = append(items, item)
		}
	}
	return items
}

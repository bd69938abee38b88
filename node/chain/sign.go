package chain

// Sign returns this key's signature, in any domain, of a claim's purpose, slot
// and content. Honest nodes have no use for it: it is how the Byzantine ones
// sign one thing and present it as another.
func (s *Signer) Sign(d Domain, c Claim) Signature {
	elsewhere := Signer{Key: s.Key, domain: d, private: s.private}
	return elsewhere.sign(c.Purpose, c.Slot, c.Content)
}

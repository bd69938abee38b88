package scenario

// retain needs room for a few checkpoints, and for a block to become final between them.
func (r *resolver) retain(s *Scenario) {
	if s.Retain == "" {
		return
	}
	p := r.plan
	p.Retain = r.time("retain", s.Retain)
	if least := max(16*p.Params.Period, 4*p.Params.Horizon()); p.Retain < least {
		r.failf("retain", "%s is too short for nodes to catch up with each other; retain at least %s, or remove the key to keep everything", TimeOf(p.Retain), TimeOf(least))
	}
}

package consensus

import "github.com/cliquenet/cliquenet/node/evidence"

// exhibit hands over something that the machine accepts now.
func (m *Machine) exhibit(x evidence.Exhibit) {
	if !m.restoring {
		x.Now = m.now
		m.out.Exhibits = append(m.out.Exhibits, x)
	}
}

// exhibitBlock hands over a block as it is admitted.
func (m *Machine) exhibitBlock(e *entry) {
	m.out.Exhibits = append(m.out.Exhibits, evidence.Exhibit{Now: e.taken, Block: e.block})
	m.step(evidence.Step{Kind: evidence.StepAdmitted, Block: e.Ref})
}

// exhibitRestored hands over the stored blocks that can still be parents, with
// their certificates. The life that accepted them may have kept no exhibits.
func (m *Machine) exhibitRestored(entries []*entry) {
	for _, e := range entries {
		if e.block != nil && (e.vertex != nil || e.state == lapsed) {
			m.exhibit(evidence.Exhibit{Restored: true, Block: e.block})
		}
	}
	for _, e := range entries {
		if e.vertex != nil {
			for _, c := range e.unfolded() {
				m.exhibit(evidence.Exhibit{Restored: true, Certificate: c})
			}
		}
	}
}

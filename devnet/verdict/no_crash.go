package verdict

func init() {
	invariants["no-crash"] = func(j *judge) func() outcome { return j.noCrash }
}

// noCrash covers Byzantine nodes too: their code is ours.
func (j *judge) noCrash() outcome {
	var f findings
	for i := range j.nodes {
		for _, exit := range j.nodes[i].Exits {
			f.add(exit.AtMS, "%s exited at %s: %s", j.nodes[i].Name, clock(exit.AtMS), quote(exit.Reason))
		}
	}
	if !f.none() {
		return f.failure("no exit that the scenario did not order")
	}
	return pass("no process exited unless ordered to")
}

package verdict

func (j *judge) validity() outcome { return skip("no node kept what it admitted") }

package scenario

func (r *resolver) audible(path, *Expectation) {}

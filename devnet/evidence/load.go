package evidence

// Load is what the devnet's own load offered.
type Load struct{}

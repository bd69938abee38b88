package chain

// Recent is a set that forgets: it holds what was added since the last call
// of Age but one, and at most twice Limit keys.
type Recent[K comparable] struct {
	Limit      int
	young, old map[K]struct{}
}

// Has reports whether the key is remembered.
func (r *Recent[K]) Has(key K) bool {
	if _, ok := r.young[key]; ok {
		return true
	}
	_, ok := r.old[key]
	return ok
}

// Add remembers a key.
func (r *Recent[K]) Add(key K) {
	if r.young == nil || len(r.young) >= r.Limit {
		r.Age()
	}
	r.young[key] = struct{}{}
}

// Age forgets the older half.
func (r *Recent[K]) Age() { r.young, r.old = map[K]struct{}{}, r.young }

// Package toggle is what a mutated build calls in place of the code that it may
// change. Each function does what the source says unless its mutant is Chosen,
// and notes whether that mutant would have done otherwise.
//
// It is part of cliquenet's implementation and is not for import.
package toggle

import "cmp"

// Most is the number of mutants that one build can hold.
const Most = 1 << 13

// Chosen is the mutant in force, or -1.
var Chosen = -1

// Mattered is set for a mutant once it would have given another value, or
// skipped a statement. Until then a run with it is the same as one without.
var Mattered [Most]bool

type integer interface {
	~int | ~int8 | ~int16 | ~int32 | ~int64 | ~uint | ~uint8 | ~uint16 | ~uint32 | ~uint64
}

// On reports whether a mutant is in force.
func On(id int) bool {
	Mattered[id] = true
	return id == Chosen
}

// Either returns what the source says, or what the mutant does.
func Either[T comparable](id int, written, changed T) T {
	if written != changed && On(id) {
		return changed
	}
	return written
}

// Negate returns a condition, or its opposite.
func Negate(id int, c bool) bool { return c != On(id) }

// Watch returns a condition that its mutant replaces with a constant.
func Watch(id int, constant, c bool) bool {
	Mattered[id] = Mattered[id] || c != constant
	return c
}

// Less is <, or <=.
func Less[T cmp.Ordered](id int, a, b T) bool { return Either(id, a < b, a <= b) }

// AtMost is <=, or <.
func AtMost[T cmp.Ordered](id int, a, b T) bool { return Either(id, a <= b, a < b) }

// More is >, or >=.
func More[T cmp.Ordered](id int, a, b T) bool { return Either(id, a > b, a >= b) }

// AtLeast is >=, or >.
func AtLeast[T cmp.Ordered](id int, a, b T) bool { return Either(id, a >= b, a > b) }

// Add is +, or -.
func Add[T integer](id int, a, b T) T { return Either(id, a+b, a-b) }

// Subtract is -, or +.
func Subtract[T integer](id int, a, b T) T { return Either(id, a-b, a+b) }

// Multiply is *, or +.
func Multiply[T integer](id int, a, b T) T { return Either(id, a*b, a+b) }

// Divide is /, or *.
func Divide[T integer](id int, a, b T) T { return Either(id, a/b, a*b) }

// Bump returns a constant, or the next number.
func Bump[T integer](id int, a T) T { return Either(id, a, a+1) }

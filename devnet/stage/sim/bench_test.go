package sim_test

import "testing"

// These are for profiling; the benchmark command has the figures.

func BenchmarkMesh16(b *testing.B) {
	for b.Loop() {
		simulate(b, "{nodes: 16, duration: 300s}")
	}
}

func BenchmarkPaper200(b *testing.B) {
	for b.Loop() {
		simulate(b, "{nodes: 200, duration: 200s, protocol: {preset: paper}, topology: {shape: random, degree: 8}}")
	}
}

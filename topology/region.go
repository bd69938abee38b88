package topology

import "time"

// regions holds approximate one-way delays in milliseconds: from each region
// to those above it, and last within itself.
var regions = [...]struct {
	name string
	ms   []int
}{
	{"eu-west", []int{1}},
	{"eu-central", []int{12, 1}},
	{"us-east", []int{35, 45, 1}},
	{"us-west", []int{65, 75, 32, 1}},
	{"sa-east", []int{90, 100, 58, 88, 1}},
	{"ap-south", []int{60, 58, 95, 112, 150, 1}},
	{"ap-southeast", []int{85, 80, 108, 85, 163, 30, 1}},
	{"ap-northeast", []int{102, 113, 75, 52, 130, 63, 35, 1}},
	{"au", []int{128, 125, 100, 70, 155, 75, 47, 53, 1}},
	{"af-south", []int{80, 78, 113, 140, 170, 82, 105, 140, 150, 1}},
}

// Regions returns the names of the regions.
func Regions() []string {
	names := make([]string, len(regions))
	for i, r := range regions {
		names[i] = r.name
	}
	return names
}

// RegionRules returns the typical delays among nodes, given the region of
// each. A node that is in none of Regions gets no delay.
func RegionRules(regionOf []string) []Rule {
	members := Names{}
	for node, region := range regionOf {
		members.Add(node, region)
	}
	var rules []Rule
	for _, r := range regions {
		for other, ms := range r.ms {
			from, to := members[r.name], members[regions[other].name]
			if len(from) > 0 && len(to) > 0 {
				delay := time.Duration(ms) * time.Millisecond
				rules = append(rules, Rule{Span{From: from, To: to, Both: true}, Change{Delay: &delay}})
			}
		}
	}
	return rules
}

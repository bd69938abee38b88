// Command search prints the check and the number of faults of the first finding
// among six nodes, with the further keys in its arguments. It is far quicker to
// build than cliquenet.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/explore"
	"github.com/cliquenet/cliquenet/devnet/scenario"
)

func main() {
	s, err := scenario.Parse("devnet", []byte("nodes: 6\n"+strings.Join(os.Args[1:], "\n")))
	if err != nil {
		log.Fatal(err)
	}
	result, err := explore.Search(context.Background(), s, explore.Options{Runs: 2000, MaxFailures: 1})
	if err != nil {
		log.Fatal(err)
	}
	for _, f := range result.Findings {
		fmt.Printf("%q %d in schedule %d: %s\n", f.Check.Name, len(f.Scenario.Faults), f.Run, f.Check.Detail)
	}
}

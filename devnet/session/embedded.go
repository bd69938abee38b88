package session

import (
	"context"
	"fmt"
	"os"

	"github.com/cliquenet/cliquenet/devnet/internal/supervisor"
	"github.com/cliquenet/cliquenet/faults/host"
)

// BecomeNode runs this process as a node, and exits, if it was started as one
// by a devnet with Options.Embedded. Otherwise it does nothing.
func BecomeNode() {
	config := os.Getenv(supervisor.ConfigEnv)
	if config == "" {
		return
	}
	if err := host.Run(context.Background(), config); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(host.ExitCannotRun)
	}
	os.Exit(0)
}

package run

import (
	"context"
	"fmt"
	"os"

	"github.com/cliquenet/cliquenet/devnet/stage/local"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
)

// BecomeNode runs this process as a node, and exits, if it was started as one
// by a devnet with Options.Embedded. Otherwise it does nothing.
func BecomeNode() {
	config := os.Getenv(local.ConfigEnv)
	if config == "" {
		return
	}
	if err := validator.Run(context.Background(), config); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(validator.ExitCannotRun)
	}
	os.Exit(0)
}

package node

import (
	"io"
	"time"

	"github.com/hashicorp/go-hclog"
)

// NewLogger returns the logger of a node's node.log.
func NewLogger(cfg *Config, w io.Writer, now func() time.Time) hclog.Logger {
	level := hclog.LevelFromString(cfg.LogLevel)
	if level == hclog.NoLevel {
		level = hclog.Info
	}
	return hclog.New(&hclog.LoggerOptions{Name: cfg.Name(), Level: level, Output: w, JSONFormat: true, TimeFn: now})
}

// RetryDelay is how long a node waits before it tries a failed write again.
func RetryDelay(period time.Duration) time.Duration { return min(period/20, 100*time.Millisecond) }

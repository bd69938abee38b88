//go:build !linux

package kube

import (
	"context"
	"errors"
)

func notify(context.Context, string, []string, func(...string)) error { return errors.ErrUnsupported }

//go:build !linux

package main

import (
	"errors"
	"net"

	"github.com/cliquenet/cliquenet/topology"
)

var errNotLinux = errors.New("it needs Linux")

func (*bench) throughSwitch(topology.Link, string, string) (float64, error) { return 0, errNotLinux }
func (*bench) beSwitch(string, []string) (float64, error)                   { return 0, errNotLinux }
func streamCounts(*net.TCPConn) (float64, float64, error)                   { return 0, 0, errNotLinux }

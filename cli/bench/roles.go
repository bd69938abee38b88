package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strconv"
)

// The programs at the ends of a link, the switch between them, and what squeezes the CPU are this one under a role.
const roleVariable = "CLIQUENET_BENCH_ROLE"

func (b *bench) role(name string, args ...string) *exec.Cmd {
	return b.command([]string{roleVariable + "=" + name}, "/proc/self/exe", args...)
}

// playRole returns only if this process has none.
func playRole() {
	var found float64
	var err error
	switch args := os.Args[1:]; os.Getenv(roleVariable) {
	case "server":
		err = serve(args[0])
	case "client":
		found, err = examine(args[0], args[1], args[2])
	case "switch":
		found, err = (&bench{ctx: context.Background()}).beSwitch(args[0], args[1:])
	case "hog":
		err = spin(args[0])
	default:
		return
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	fmt.Println(found)
	os.Exit(0)
}

// figure runs a role, and returns what it found.
func figure(cmd *exec.Cmd) (float64, error) {
	text, err := output(cmd)
	if err != nil {
		return 0, err
	}
	return strconv.ParseFloat(text, 64)
}

func end(cmd *exec.Cmd) {
	_ = cmd.Process.Kill()
	_ = cmd.Wait()
}

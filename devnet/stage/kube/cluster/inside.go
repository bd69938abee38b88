package cluster

import (
	"cmp"
	"crypto/sha256"
	"debug/buildinfo"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
)

// WorkDir is a pod's working directory, which starts empty.
const WorkDir = "/work"

const (
	secretDir = "/secret"

	module = "github.com/cliquenet/cliquenet"
	// unversioned is the build of a user's program that has this module from a directory. No image can be compared with it.
	unversioned = "unversioned"

	buildEnv   = "CLIQUENET_BUILD"
	jobEnv     = "CLIQUENET_JOB"
	podEnv     = "CLIQUENET_POD"
	addressEnv = "CLIQUENET_POD_IP"
	hostEnv    = "CLIQUENET_POD_HOST"
)

// Self is the pod that this process is in.
type Self struct {
	Pod
	Job string
}

// Inside refuses a process that no Job started, or that is of another build than the one that made its Job.
func Inside() (Self, error) {
	index, err := strconv.Atoi(os.Getenv("JOB_COMPLETION_INDEX"))
	if err != nil || os.Getenv(buildEnv) == "" {
		return Self{}, errors.New("this command is for the pods that --kube starts")
	}
	if wanted := os.Getenv(buildEnv); wanted != Build() && wanted != unversioned {
		return Self{}, fmt.Errorf("the image is of build %s, and your cliquenet of build %s; push this one with cliquenet image", Build(), wanted)
	}
	return Self{Pod{index, os.Getenv(podEnv), os.Getenv(addressEnv), os.Getenv(hostEnv)}, os.Getenv(jobEnv)}, nil
}

// Secret reads a file of Spec.Secret.
func (Self) Secret(name string) ([]byte, error) { return os.ReadFile(filepath.Join(secretDir, name)) }

// Build is BuildOf this program.
func Build() string { return build() }

var build = sync.OnceValue(func() string {
	path, err := self()
	if err == nil {
		var name string
		if name, err = BuildOf(path); err == nil {
			return name
		}
	}
	return fmt.Sprintf("unknown (%v)", err)
})

// BuildOf names a program's build. That is its version, which is the same on every
// platform, if it was built from a release or a commit, and else a hash of its file.
func BuildOf(path string) (string, error) {
	info, err := buildinfo.ReadFile(path)
	if err != nil {
		return "", err
	}
	version := info.Main.Version
	for _, m := range info.Deps {
		if m.Path == module {
			version = cmp.Or(m.Replace, m).Version
		}
	}
	if strings.HasPrefix(version, "v") && !strings.HasSuffix(version, "+dirty") {
		return version, nil
	} else if info.Main.Path != module {
		return unversioned, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	hash := sha256.New()
	_, err = io.Copy(hash, file)
	return fmt.Sprintf("devel-%.6x", hash.Sum(nil)), err
}

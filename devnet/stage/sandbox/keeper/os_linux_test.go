package keeper

import (
	"errors"
	"strings"
	"syscall"
	"testing"
)

func TestClosedNamespacesAreExplained(t *testing.T) {
	for _, c := range []struct {
		err              error
		path, holds, fix string
	}{
		{syscall.ENOSPC, "/proc/sys/user/max_user_namespaces", "0", "sysctl user.max_user_namespaces=15000"},
		{syscall.ENOSPC, "/proc/sys/user/max_net_namespaces", "2", "raise the limits"},
		{syscall.EPERM, "/proc/sys/kernel/unprivileged_userns_clone", "0", "unprivileged_userns_clone=1"},
		{Refusal{reply{"making a veth", syscall.EACCES}}, "/proc/sys/kernel/apparmor_restrict_unprivileged_userns", "1", "apparmor_restrict_unprivileged_userns=0"},
		{syscall.EPERM, "/proc/self/status", "Seccomp:\t2", "seccomp=unconfined"},
		{syscall.EPERM, "", "", "unshare --user"},
		{errors.New("something else"), "/proc/self/status", "Seccomp:\t2", "namespaces: something else"},
	} {
		err := diagnose(c.err, func(path string) string { return map[string]string{c.path: c.holds}[path] })
		if !strings.Contains(err.Error(), c.fix) || strings.Contains(err.Error(), syscall.ENOSPC.Error()) {
			t.Errorf("%v with %s at %q: %v; want %q", c.err, c.path, c.holds, err, c.fix)
		}
	}
}

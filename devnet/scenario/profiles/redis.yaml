# Redis 7 or later, unmodified: the first node is the primary, and the others are
# its replicas. A height is an entry of one stream. Nothing replaces the primary,
# so give it more than half of the stake: progress is then owed only with it.
command: [redis-server, "{{.Dir}}/redis.conf"]
period: 500ms
quorum: 50%
ports: {client: 6379}

files:
  redis.conf: |
    dir {{printf "%q" .Dir}}
    protected-mode no
    appendonly yes
    repl-diskless-sync-delay 0
    # A link that is silent is made anew, sooner than TCP would retransmit.
    repl-ping-replica-period 1
    repl-timeout 3
    {{if .Index}}replicaof {{(index .Nodes 0).IP}} 6379{{end}}

# Redis takes a command as a line of text.
head: {tcp: "{{.IP}}:6379", body: "XLEN log\r\n", match: '^:(\d+)'}
# The entries are 0-1, 0-2 and so on. What stands for a hash is the entry's value.
block:
  tcp: "{{.IP}}:6379"
  body: "XRANGE log 0-{{.Height}} 0-{{.Height}}\r\n"
  match: '(write-\d+)'
leader: {tcp: "{{.IP}}:6379", body: "ROLE\r\n", match: master}

# Only writes make entries, so there is load even in a scenario that asks for none.
load:
  tcp: "{{.IP}}:6379"
  body: "XADD log 0-* value write-{{.Sequence}}\r\n"
  match: '^\$' # the entry's id; an error begins with -
  to: leader
  tps: 10

# etcd, unmodified. A height is a revision of its store. Every key is one voting
# member, whatever its stake, and all members must be neighbours.
command:
  - etcd
  - --data-dir={{.Dir}}/data
  - --listen-client-urls=http://0.0.0.0:2379
  - --advertise-client-urls=http://{{.IP}}:2379
  - --listen-peer-urls=http://{{.IP}}:2380
  # Twins are one member with several addresses. They get ready only while a partition keeps them apart.
  - --name=member-{{.Key}}
  - --initial-advertise-peer-urls={{$comma := ""}}{{range .Nodes}}{{if eq .Key $.Key}}{{$comma}}{{$comma = ","}}http://{{.IP}}:2380{{end}}{{end}}
  - --initial-cluster={{range $i, $n := .Nodes}}{{if $i}},{{end}}member-{{$n.Key}}=http://{{$n.IP}}:2380{{end}}
  # A member that comes back does not unseat the leader.
  - --pre-vote
  - --logger=zap
period: 1s
quorum: 50%
ports: {client: 2379}

# A wipe deletes the store, which the member builds again from its log. Without
# its log too, a member refuses to start until it is removed and added again.
data: [data/member/snap/db]

# A member answers these two by itself, even when it is isolated.
head: {http: "http://{{.IP}}:2379/v3/maintenance/status", body: "{}", height: header.revision}
# What stands for a revision's hash is the latest write to any key, as of that revision.
block:
  http: "http://{{.IP}}:2379/v3/kv/range"
  body: >-
    {"revision": {{.Height}}, "serializable": true, "key": "AA==", "range_end": "AA==",
    "sort_target": "MOD", "sort_order": "DESCEND", "limit": 1}
  hash: kvs.0
  first: 2 # revision 1 is the empty store
leader: {http: "http://{{.IP}}:2379/v3/maintenance/status", body: "{}", is: leader, equals: header.member_id}

# Only writes make revisions, so there is load even in a scenario that asks for none.
load:
  http: "http://{{.IP}}:2379/v3/kv/put"
  body: '{"key": "{{base64 "cliquenet"}}", "value": "{{printf "%d" .Sequence | base64}}"}'
  tps: 10
metrics: {http: "http://{{.IP}}:2379/metrics"}

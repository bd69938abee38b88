period: 500ms
setup: [mynode, genesis, "{{.Shared}}"]
files:
  config/node.json: |
    {"key": "{{(ed25519 .Seed .Key).Public | hex}}",
     "peers": {{pluck "IP" .Neighbours | json}}}
prepare:
  - [./init.sh, "{{.Dir}}"]
  - [mynode, check]
command: [mynode, --name, "{{.Name}} of {{len .Nodes}}", "{{range .Keys}}{{.IP}}:{{$.Ports.rpc}},{{end}}"]
env: {LEVEL: info, ID: "{{add .Index 1}}"}
data: [db, "{{.Dir}}/wal"]
ports: {rpc: 8000}
head: {http: "http://{{.IP}}:8000/head", height: result.height}
block: {exec: [mynode, block, "{{.Height}}"], hash: .}
load: {http: "http://{{.IP}}:8000/tx", body: "k{{.Sequence}}=v", headers: {X-Node: "{{.Name}}"}, tps: 5}

# CometBFT v0.38, unmodified, with its built-in kvstore application.
# A node's stake is its voting power, and a node without stake is a full node.
command: [cometbft, start, --home, "{{.Dir}}"]
period: 1s
ports: {rpc: 26657, metrics: 26660}

# A wipe deletes the blocks and the state. It keeps the keys, and the record of
# what the node last signed, so that the node cannot sign twice.
data: [data]

files:
  config/config.toml: |
    moniker = "{{.Name}}"
    proxy_app = "kvstore"
    priv_validator_state_file = "config/priv_validator_state.json"

    [rpc]
    laddr = "tcp://0.0.0.0:26657"

    [p2p]
    laddr = "tcp://{{.IP}}:26656"
    # A peer's id is the first 20 bytes of the hash of its node key.
    persistent_peers = "{{range $i, $n := .Neighbours}}{{if $i}},{{end}}{{slice (sha256 (ed25519 $n.Seed "node" $n.Index).Public) 0 20 | hex}}@{{$n.IP}}:26656{{end}}"
    pex = false
    addr_book_strict = false
    max_num_inbound_peers = {{len .Nodes}}
    flush_throttle_timeout = "10ms"

    # Shorter than CometBFT's own, so that a block takes less than a period.
    [consensus]
    timeout_propose = "1s"
    timeout_prevote = "500ms"
    timeout_precommit = "500ms"
    timeout_commit = "500ms"

    [instrumentation]
    prometheus = true

  # .Keys has each key once, however many twins share it.
  config/genesis.json: |
    {
      "chain_id": "cliquenet",
      "genesis_time": "2024-01-01T00:00:00Z",
      "validators": [
        {{- $comma := ""}}{{range .Keys}}{{if .Stake}}{{$comma}}{{$comma = ","}}
        {"power": "{{.Stake}}", "pub_key": {"type": "tendermint/PubKeyEd25519", "value": "{{(ed25519 .Seed .Key).Public | base64}}"}}
        {{- end}}{{end}}
      ]
    }

  # Twins sign with one key, but each has its own identity among peers.
  config/priv_validator_key.json: |
    {"priv_key": {"type": "tendermint/PrivKeyEd25519", "value": "{{(ed25519 .Seed .Key).Private | base64}}"}}
  config/node_key.json: |
    {"priv_key": {"type": "tendermint/PrivKeyEd25519", "value": "{{(ed25519 .Seed "node" .Index).Private | base64}}"}}
  config/priv_validator_state.json: |
    {"height": "0", "round": 0, "step": 0}

head: {http: "http://{{.IP}}:26657/status", height: result.sync_info.latest_block_height}
# /block would send every transaction along.
block:
  http: "http://{{.IP}}:26657/blockchain?minHeight={{.Height}}&maxHeight={{.Height}}"
  hash: result.block_metas.0.block_id.hash
load: {http: "http://{{.IP}}:26657/broadcast_tx_sync?tx=%22k{{.Sequence}}=v%22"}
metrics: {http: "http://{{.IP}}:26660/metrics"}

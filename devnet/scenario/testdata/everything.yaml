version: 1
name: "</script><b>"
seed: 18446744073709551615
duration: 60p
retain: 40p
protocol:
  preset: paper
  threads: 2
  period: 500ms
  endorsers: 30
  threshold: 20
  finality: 0
  epoch: 8
  block_size: 64KiB
  defence: off
  repairs: [lapse]
  balance: 5000
  block_reward: 0
  seat_reward: 6
  penalty: 7
  operation_lifetime: 9
  proof_lifetime: 11
nodes:
  - {name: eu, count: 2, stake: 50, region: eu-west}
  - {name: "no", twins: 2, region: us-east}
  - {name: "007", stake: 0, start: 1.5p, log_level: debug, api_port: 8080}
  - {name: rogue, count: 1, byzantine: [flood, late], flood_size: 50}
accounts:
  - {name: payer, balance: 0}
  - {name: shop}
topology:
  shape: edges
  edges:
    - [eu, eu]
    - [eu-1, ["no", "007"]]
  links:
    - {between: [eu-1, "no"], delay: 0, jitter: 5ms, loss: 0.07%}
    - {from: eu, to: rogue, duplicate: 0.5, reorder: 100%, corrupt: 2%, bandwidth: 1.5Mbit}
load: {tps: 0.5}
draws:
  - {period: 3, thread: 1, producer: no.2}
faults:
  - {for: 2s, partition: [[eu], [no.1]]}
  - {at: 1s, cut: {from: eu-1, to: all}}
  - {at: 2s, for: 1h, link: {between: [eu], bandwidth: unlimited}}
  - {at: 3s, for: 1p, crash: [eu-2, eu-1], wipe: true}
  - {at: 4s, restart: {node: "no"}}
  - {at: 5s, pause: "007"}
  - {at: 6s, disk: {node: eu-1, delay: 20ms, fail: true}}
  - {at: 7s, stake: {node: eu-2, amount: 0}}
  - {at: 8s, skew: {node: eu-1, by: -0.5p}}
  - {at: 9s, byzantine: {node: eu-2, does: [flood]}}
expect:
  - {advances: eu, from: 2s}
  - {stalls: all, from: 1s, to: 5p}
  - {converges: [eu-1, "007"]}
  - {slashed: rogue}
  - {final_blocks: {min: 0, max: 10}}
  - {latency_p95: {max: 3p}}
  - {max_cliques: {max: 2}}
  - {liveness: {min: 95%, max: 1}}
  - {violates: agreement}
  - {balance: {account: load-16, min: 1}, to: 60p}
  - {log: {matches: '\d+, "it''s"', max: 0}}
  - {metric: {node: eu, name: cliquenet_peers, min: -0.5}}
  - {exec: [./check.sh, --all, "a b", ""], at: 10s}

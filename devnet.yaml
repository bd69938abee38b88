# Seven validators in two regions, under load. One key equivocates and is
# slashed; a partition stalls finality, and it resumes once the split heals.
version: 1
name: devnet
seed: 7
duration: 27s
nodes:
  - {name: eu, count: 3}
  - {name: us, count: 3}
  - {name: rogue, byzantine: [equivocate]}
topology:
  shape: mesh
  links:
    - {between: [eu, [us, rogue]], delay: 40ms, jitter: 5ms}
load: {tps: 200}
faults:
  - {at: 7s, for: 6s, partition: [[eu], [us, rogue]]}
expect:
  - {advances: all, to: 7s}
  - {stalls: all, from: 9s, to: 13s}
  - {advances: all, from: 15s}
  - {slashed: rogue}
  - {converges: all}

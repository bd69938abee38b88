// Unpacks the block graph (dag.go describes the rows) and says what a node made of each block.

const slotLength = () => data.protocol.period / data.protocol.threads;
const slotStart = slot => slot * slotLength();
const slotName = slot => `${Math.floor(slot / data.protocol.threads)}.${slot % data.protocol.threads}`;
const blockName = block => `${slotName(block.slot)} (${block.id})`;

function unpackBlocks(dag) {
  const threads = data.protocol.threads, blocks = [], bySlot = new Map();
  let slot = 0;
  for (const [i, [slots, producer, operations, count, ...rest]] of dag.blocks.entries()) {
    slot += slots;
    const block = {
      id: dag.ids.slice(8 * i, 8 * i + 8), slot, thread: slot % threads, at: slotStart(slot),
      producer: dag.producers[producer], operations, children: [],
      includes: Array.from({length: count}, (_, c) => ({slot: slot - rest[2 * c] * threads, seats: rest[2 * c + 1]})),
      parents: rest.slice(2 * count).map(back => (back ? blocks[i - back] : null)),
    };
    block.parent = block.parents[block.thread];
    block.parent?.children.push(block);
    if (!bySlot.has(slot)) bySlot.set(slot, []);
    bySlot.get(slot).push(block);
    blocks.push(block);
  }
  const proven = new Set(dag.equivocations);
  for (const b of blocks) {
    b.equivocating = proven.has(b.slot) || bySlot.get(b.slot).some(other => other !== b && other.producer === b.producer);
    b.named = dag.named.includes(b.id);
  }
  return {blocks, bySlot, byID: new Map(blocks.map(b => [b.id, b])), views: dag.views.map(v => unpackView(v, blocks))};
}

function unpackView(packed, blocks) {
  const threads = data.protocol.threads;
  const view = {node: packed.node, hidden: packed.hidden, seen: new Map(), certificates: new Map(), lastFinal: []};
  let row = 0;
  for (const [rows, ...times] of packed.blocks) {
    const block = blocks[(row += rows)];
    const [admitted, final, stale, lapsed] = [0, 1, 2, 3].map(i => (times[i] >= 0 ? block.at + times[i] : Infinity));
    view.seen.set(block, {admitted, final, stale, lapsed, certificates: []});
    if (final < Infinity) view.lastFinal[block.thread] = block.slot;
  }
  row = 0;
  for (const [rows, periods, seats, known] of packed.certificates) {
    const block = blocks[(row += rows)], slot = block.slot + periods * threads, own = view.seen.get(block).certificates;
    if (own.some(c => c.slot === slot)) continue; // learnt again after a restart
    own.push({block, slot, seats, known: slotStart(slot) + known});
    view.certificates.set(slot, [...(view.certificates.get(slot) ?? []), own.at(-1)]);
  }
  return view;
}

// stateOf is a block's state in one view at one time.
function stateOf(view, block, now) {
  const seen = view.seen.get(block);
  const by = time => time < Infinity && time <= now;
  if (!seen || !by(seen.admitted)) return 'unseen';
  if (by(seen.final)) return 'final';
  if (by(seen.stale)) return 'stale';
  // A lapsed block returns when its own slot's certificate turns up.
  if (by(seen.lapsed) && !seen.certificates.some(c => c.slot === block.slot && by(c.known))) return 'lapsed';
  return 'pending';
}

const finalOn = (block, now) => graph.chain.views.filter(v => stateOf(v, block, now) === 'final').map(v => v.node);

// conflicts reports whether another honest node finalized a block that this view's final blocks pass over.
function conflicts(view, block, now) {
  return stateOf(view, block, Infinity) !== 'final' && view.lastFinal[block.thread] >= block.slot && finalOn(block, now).some(isHonest);
}

// includer is the block, final or in the graph, that includes a certificate. Without one the certificate is speculative.
function includer(view, certificate, now) {
  const holders = certificate.block.children.filter(child => child.includes.some(c => c.slot === certificate.slot));
  return holders.find(b => stateOf(view, b, now) === 'final') ?? holders.find(b => stateOf(view, b, now) === 'pending');
}

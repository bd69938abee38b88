// Tells in words what the block graph shows.

function describeBlock(view, block, now) {
  const seen = view.seen.get(block), name = data.nodes[view.node].name;
  const history = ['admitted', 'lapsed', 'stale', 'final']
    .filter(step => seen && seen[step] < Infinity && seen[step] <= now).map(step => `${step} at ${seconds(seen[step])}`);
  const others = finalOn(block, now).filter(node => node !== view.node).map(node => data.nodes[node].name);
  const sentences = (...parts) => el('p', {}, present(parts).flatMap(part => [part, ' ']));
  return [
    sentences(el('b', {}, `Block ${blockName(block)} by ${block.producer}.`),
      history.length ? `On ${name}: ${history.join(', ')}.` : `${name} has not admitted it.`,
      conflicts(view, block, now) && el('b', {}, `It conflicts with ${name}'s final blocks.`),
      others.length > 0 && `Final on ${listed(others)}${data.dag.views.length < data.nodes.length ? ', of the views here' : ''}.`,
      block.named && el('b', {}, 'A check names this block.'),
      block.equivocating && el('b', {}, `${block.producer} signed more than one block for this slot.`)),
    sentences(forkStory(view, block, now), certificateStory(view, block, now)),
    block.parents.length > 0 && el('p', {class: 'quiet'}, [
      `Parents: ${block.parents.map(p => (p ? slotName(p.slot) : 'not in this report')).join(', ')}`,
      `certificates included: ${listed(block.includes.map(c => `${slotName(c.slot)} (${c.seats} seats)`)) || 'none'}`,
      plural(block.operations, 'operation'),
    ].join(' · ')),
  ];
}

function forkStory(view, block, now) {
  const skipped = block.parent?.children.find(rival =>
    rival.slot < block.slot && ['final', 'pending'].includes(stateOf(view, rival, now)));
  return skipped && `It skips block ${slotName(skipped.slot)} and builds on ${slotName(block.parent.slot)}.`;
}

function certificateStory(view, block, now) {
  if (!data.protocol.defence || !block.parents.length || !view.seen.has(block)) return [];
  const own = view.seen.get(block).certificates.filter(c => c.known <= now);
  const fate = c => {
    const holder = includer(view, c, now);
    return holder ? `included by ${slotName(holder.slot)}` : 'speculative';
  };
  if (own.length) return `Certified in ${listed(own.map(c => `${slotName(c.slot)} (${c.seats} seats, ${fate(c)})`), 4)}.`;

  const instead = view.certificates.get(block.slot)?.find(c => c.known <= now);
  if (!instead) return 'It has no certificate.';
  const holder = includer(view, instead, now), count = holder?.includes.length;
  return [
    `The endorsers of its slot certified block ${blockName(instead.block)} instead, with ${instead.seats} seats.`,
    holder ? `Block ${slotName(holder.slot)} includes ${count === 2 ? 'both certificates' : plural(count, 'certificate')} of that block.`
      : 'That certificate is speculative.',
  ];
}

function describeStretch(view, now) {
  const from = Math.max(graph.from, 0), to = Math.min(graph.from + graph.span, data.end, now), counts = {};
  for (const block of graph.layout.lanes.keys()) {
    if (block.at < from || block.at > to || !block.parents.length) continue;
    const state = stateOf(view, block, now);
    counts[state] = (counts[state] ?? 0) + 1;
  }
  const words = {final: 'final', pending: 'pending', stale: 'stale', lapsed: 'lapsed for want of a certificate', unseen: 'seen only by others'};
  const parts = Object.keys(words).filter(state => counts[state]).map(state => `${number(counts[state])} ${words[state]}`);
  return [
    el('p', {}, el('b', {}, `Blocks of ${seconds(Math.round(from))}–${seconds(Math.round(to))} on ${data.nodes[view.node].name}: `), `${parts.join(', ') || 'none'}.`),
    el('p', {class: 'quiet'}, 'Point at a block, click it or choose it with the arrow keys for its story.'),
  ];
}

// Draws the block graph: time runs to the right, and each thread has a row. The
// chain that the node kept is the row's top lane, and its rivals hang below.

function drawGraph() {
  const width = widthOf('dag'), x = scale(graph.from, graph.from + graph.span, gutter(), width - 16);
  const bands = faultBands(x), view = currentView(), now = graphClock();
  const layout = layOut(view, x, bands.height + 4);
  graph.x = x;
  graph.layout = layout;
  const blocks = [...layout.lanes.keys()].filter(b => b.at <= now);
  put('dag', chart(width, layout.bottom + 20, `Blocks as ${data.nodes[view.node].name} saw them`,
    svg('clipPath', {id: 'plot'}, svg('rect', {x: x.left, y: 0, width: x.right - x.left, height: layout.bottom})),
    threadRows(layout, x), bands.draw(layout.bottom), timeAxis(x, layout.bottom),
    svg('g', {'clip-path': 'url(#plot)'},
      parentEdges(blocks.filter(b => stateOf(view, b, now) !== 'unseen' || conflicts(view, b, now)).concat(nextKept(view, now, layout)), layout),
      svg('g', {id: 'dag-edges'}),
      blocks.map(b => placeBlock(view, b, now, layout)),
      certificateMarks(view, now, layout), crowdCounts(layout),
      now < Infinity && svg('line', {class: 'marker', x1: x(now), x2: x(now), y1: 0, y2: layout.bottom}),
      svg('g', {id: 'dag-ring'}))));
  // Below a tall graph, a block's story would be out of sight.
  byId('dag-details').classList.toggle('pinned', layout.bottom > 0.7 * innerHeight);
  put('dag-clock-text', now < Infinity ? seconds(Math.round(now)) : data.live ? 'now' : 'the end');
  showBlock(graph.chain.byID.get(graph.selected));
}

function layOut(view, x, top) {
  const {threads, period} = data.protocol, perPeriod = x(period) - x(0), roomy = threads <= 2;
  const width = clamp(perPeriod * 0.68, 2, 84), height = width < 40 || threads > 8 ? (threads <= 16 ? 16 : 12) : roomy ? 34 : 26;
  const margin = roomy ? 22 : threads <= 16 ? 10 : 4, pitch = height + margin;
  const first = Math.max(Math.floor((x.from - period) / slotLength()), 0), last = Math.ceil((x.to + period) / slotLength());
  const lanes = new Map(), crowds = [], depth = Array(threads).fill(1);
  for (let slot = first; slot <= last; slot++) {
    const {shown, start, more} = slotLanes(view, slot), thread = slot % threads;
    shown.forEach((block, i) => lanes.set(block, start + i));
    if (more) crowds.push({slot, more, lane: start + shown.length});
    depth[thread] = Math.max(depth[thread], start + shown.length + (more ? 0.5 : 0));
  }
  const rows = [top];
  depth.forEach((count, thread) => rows.push(rows[thread] + count * pitch + margin));
  const laneY = (thread, lane) => rows[thread] + margin + lane * pitch + height / 2;
  const centre = b => [x(b.at), laneY(b.thread, lanes.get(b) ?? (isKept(view, b) ? 0 : Math.floor(depth[b.thread]) - 1))];
  return {x, first, last, lanes, crowds, rows, width, height, margin, laneY, centre, bottom: rows[threads]};
}

const isKept = (view, block) => ['final', 'pending'].includes(stateOf(view, block, Infinity));

// slotLanes orders a slot's blocks from its first lane down, and counts those of the node's that find no room.
function slotLanes(view, slot) {
  const order = {final: 0, pending: 1, stale: 3, lapsed: 3, unseen: 4};
  const rank = b => (conflicts(view, b, Infinity) ? 2 : order[stateOf(view, b, Infinity)]);
  const ranked = [...(graph.chain.bySlot.get(slot) ?? [])].sort((a, b) => rank(a) - rank(b) || b.children.length - a.children.length);
  const room = b => (view.seen.has(b) ? 3 : 2);
  const shown = ranked.filter((b, i) => i < room(b) || b.id === graph.selected || rank(b) === 2 || view.seen.get(b)?.certificates.length);
  const more = (view.hidden[slot] ?? 0) + ranked.filter(b => view.seen.has(b) && !shown.includes(b)).length;
  return {shown, more, start: shown.length && rank(shown[0]) > order.pending ? 1 : 0};
}

// nextKept finds each thread's next block after the window, whose edge may cross all of it.
function nextKept(view, now, {last}) {
  const next = new Map();
  for (const block of view.seen.keys()) {
    if (block.slot > last && block.at <= now && !next.has(block.thread) && isKept(view, block)) next.set(block.thread, block);
    if (next.size === data.protocol.threads) break;
  }
  return [...next.values()];
}

function threadRows({rows}, x) {
  return rows.slice(0, -1).map((y, thread) => [
    thread % 2 === 0 && svg('rect', {class: 'band', x: 0, y, width: x.right, height: rows[thread + 1] - y}),
    svg('text', {class: 'end strong', x: x.left - 6, y: (y + rows[thread + 1]) / 2 + 4}, `thread ${thread}`),
  ]);
}

// An edge that skips slots off the top lane runs between the lanes. Through the
// blocks on its way, it would make siblings look like a chain.
function edgePath(parent, child, {centre, width, height, margin, laneY}) {
  const [px, py] = centre(parent), [cx, cy] = centre(child);
  if (parent.thread !== child.thread) return `M${px} ${py}L${cx} ${cy}`;
  const from = px + width / 2, to = cx - width / 2, bend = width * 0.35;
  const curve = (x1, y1, x2, y2) => `C${(x1 + x2) / 2} ${y1} ${(x1 + x2) / 2} ${y2} ${x2} ${y2}`;
  const onTop = cy === laneY(child.thread, 0);
  if (child.slot - parent.slot === data.protocol.threads || (onTop && py === cy)) return `M${from} ${py}${curve(from, py, to, cy)}`;
  const edge = onTop ? cy + height / 2 : cy - height / 2, between = edge + (onTop ? margin : -margin) * 0.6;
  return `M${from} ${py}${curve(from, py, from + bend, between)}H${cx - bend / 2}Q${cx} ${between} ${cx} ${edge}`;
}

function parentEdges(blocks, layout) {
  let own = '', across = '';
  for (const block of blocks) {
    if (block.parent) own += edgePath(block.parent, block, layout);
    if (!byId('dag-parents').checked) continue;
    for (const parent of block.parents) if (parent && parent !== block.parent) across += edgePath(parent, block, layout);
  }
  return [svg('path', {class: 'edge across', d: across}), svg('path', {class: 'edge', d: own})];
}

function placeBlock(view, block, now, {centre, width, height}) {
  const state = conflicts(view, block, now) ? 'conflicting' : stateOf(view, block, now);
  const name = (state === 'conflicting' ? '≠ ' : '') + slotName(block.slot);
  const lines = height >= 26 ? [name, shorten(block.producer, Math.floor(width / 5.6))] : width >= 6 * name.length ? [name] : [];
  const marks = width >= 14 ? {equivocating: block.equivocating, includes: block.includes.length} : {};
  const shape = blockShape(state, width, height, lines.length || state !== 'conflicting' ? lines : ['≠'], marks);
  return fill(shape, {transform: `translate(${centre(block)})`, 'data-id': block.id}, []);
}

function blockShape(state, width, height, lines, {equivocating, includes}) {
  const x = -width / 2, y = -height / 2;
  return svg('g', {class: `block ${state}${equivocating ? ' equivocating' : ''}`},
    svg('rect', {class: 'box', x, y, width, height, rx: Math.min(3, width / 4)}),
    state === 'stale' && svg('path', {class: 'cross', d: `M${x} ${y}L${-x} ${-y}M${x} ${-y}L${-x} ${y}`}),
    lines.map((line, i) => svg('text', {class: state === 'stale' ? 'halo' : '', y: 3.5 + 11 * (i - (lines.length - 1) / 2)}, line)),
    equivocating && [svg('path', {class: 'badge', d: `M${x} ${y - 8}l8 14h-16z`}), svg('text', {x, y: y + 5}, '!')],
    includes > 1 && [svg('circle', {class: 'badge count', cx: x, cy: -y, r: 7}), svg('text', {x, y: 3.5 - y}, includes)]);
}

// A certificate of a block's own slot is a diamond on its corner. One of a slot
// that endorsed an earlier block is a disc in that slot, tied to the block.
function certificateShape(empty, included, x, y, size) {
  const kind = `certificate ${included ? 'included' : 'speculative'}${empty ? ' empty-slot' : ''}`;
  if (empty) return svg('circle', {class: kind, cx: x, cy: y, r: size});
  return svg('path', {class: kind, d: `M${x} ${y - size}l${size} ${size}l${-size} ${size}l${-size} ${-size}z`});
}

function certificateMarks(view, now, {x, first, last, centre, width, height}) {
  const ties = [], marks = [], size = clamp(width / 5, 2, height > 26 ? 8 : height >= 16 ? 6 : 4);
  for (let slot = first; slot <= last && width >= 6; slot++) {
    for (const c of view.certificates.get(slot) ?? []) {
      if (c.known > now) continue;
      const [bx, by] = centre(c.block), empty = c.slot !== c.block.slot, corner = bx + width / 2, y = by - height / 2;
      const cx = empty ? x(slotStart(slot)) : corner;
      if (empty) ties.push(svg('path', {class: 'edge endorses', d: `M${corner} ${y}H${cx}`}));
      marks.push(fill(certificateShape(empty, includer(view, c, now), cx, y, size), {'data-id': c.block.id},
        [svg('title', {}, `Slot ${slotName(slot)} certified block ${blockName(c.block)} with ${c.seats} seats`)]));
    }
  }
  return [ties, marks];
}

function crowdCounts({x, crowds, laneY, width, height}) {
  return width >= 14 && crowds.map(({slot, more, lane}) => svg('text',
    {class: 'crowd middle strong halo', x: x(slotStart(slot)), y: laneY(slot % data.protocol.threads, lane) - height / 2 + 6}, `+${more}`));
}

// showBlock rings a block, draws the edges to all its parents, and describes it.
function showBlock(block) {
  const {lanes, centre, width, height} = graph.layout, drawn = lanes.has(block) && block.at <= graphClock();
  const [x, y] = drawn ? centre(block) : [];
  put('dag-edges', drawn && block.parents.map(p =>
    p && svg('path', {class: p === block.parent ? 'edge chosen' : 'edge across chosen', d: edgePath(p, block, graph.layout)})));
  put('dag-ring', drawn && svg('rect', {class: 'ring', x: x - width / 2 - 3, y: y - height / 2 - 3, width: width + 6, height: height + 6, rx: 5}));
  put('dag-details', block ? describeBlock(currentView(), block, graphClock()) : describeStretch(currentView(), graphClock()));
}

function drawLegend() {
  const item = (shape, text) => el('li', {}, svg('svg', {width: 30, height: 28, viewBox: '-17 -15 30 28', 'aria-hidden': true}, shape), text);
  const block = (state, marks = {}, lines = []) => blockShape(state, 18, 12, lines, marks);
  const certificate = (empty, included) => certificateShape(empty, included, 4, -1, 6);
  put('dag-legend',
    item(block('final'), 'final'), item(block('pending'), 'pending'), item(block('stale'), 'stale'), item(block('lapsed'), 'lapsed'),
    item(block('unseen'), 'seen only by others'), item(block('conflicting', {}, ['≠']), 'final elsewhere, in conflict'),
    item(blockShape('pending', 16, 12, [], {equivocating: true}), 'equivocating'),
    data.protocol.defence && [
      item(certificate(false, true), 'certificate, included'), item(certificate(false, false), 'speculative'),
      item(certificate(true, true), 'of an empty slot, for an earlier block'),
      item(blockShape('pending', 16, 8, [], {includes: 2}), 'certificates included, if several'),
    ]);
}

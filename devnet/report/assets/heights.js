// For programs: each node's height over time, and the first height with two hashes.

// chosen is the stretch around the time that the reader has clicked. It outlives each refresh of a live page.
const chosen = {at: null, from: 0, span: Infinity};
let heightsPlot;

const hue = node => `hue-${node % 8}`;
const heightAt = (node, time) => data.programs.nodes[node].heights.findLast(([at]) => at <= time)?.[1];
const leadsAt = (node, time) => data.programs.nodes[node].leads.some(([from, to]) => from <= time && time <= to);

function drawHeights() {
  const trails = data.programs.nodes.map(n => n.heights), all = trails.flat().map(([, height]) => height);
  const highest = largest(all, 1), lowest = all.reduce((a, b) => Math.min(a, b), highest);
  // A chain that begins far from 0 would be one flat line at the top.
  const floor = lowest > highest / 2 && Number.isSafeInteger(2 * highest) ? lowest - 1 : 0;
  const width = widthOf('heights'), x = scale(0, data.end, Math.max(gutter(), 7 * number(highest).length + 8), width - (width > 700 ? 170 : 16));
  const bands = faultBands(x), top = bands.height + (data.programs.conflict ? 26 : 14), y = scale(floor, highest, top + 220, top);
  const lanes = laneNodes(trails.map(t => [t.at(-1)?.[1] ?? -1])), laneHeight = lanes.length > 24 ? 11 : 19;
  const lanesTop = y(floor) + 12, bottom = lanesTop + lanes.length * laneHeight + 2;
  const twinsFirst = [...trails.keys()].sort((a, b) => isHonest(a) - isHonest(b));
  heightsPlot = {x, top, bottom};
  put('heights', chart(width, bottom + 22, 'The height of each node over time. The table of nodes has the last ones.',
    valueAxis(x, y, ticks(floor, highest, 6)), bands.draw(bottom), twinsFirst.map(node => heightCurve(trails[node], node, x, y)),
    width > 700 && endLabels(trails, x, y), heightLanes(lanes, x, lanesTop, laneHeight), conflictMark(x, y, bottom), timeAxis(x, bottom),
    !all.length && svg('text', {class: 'middle strong halo', x: width / 2, y: top + 110}, 'No node has told its height.'),
    svg('g', {id: 'cursor'})));
  put('heights-key', present([
    'A lane has a bar where its node advanced', data.programs.nodes.some(n => n.leads.length) && 'boxed: it led',
    data.faults.some(f => ['crash', 'pause'].includes(f.kind)) && 'dotted: crashed or paused', data.nodes.some((_, n) => !isHonest(n)) && 'a dashed curve is a twin’s',
  ]).join(' · '));
  put('heights-note', lanes.length < data.nodes.length && `The slowest ${lanes.length} of ${number(data.nodes.length)} nodes have a lane. Every node has a curve.`);
  showTime(chosen.at);
}

function heightCurve(trail, node, x, y) {
  const d = trail.map(([at, height], i) => (i ? `H${x(at)}V${y(height)}` : `M${x(at)} ${y(height)}`)).join('');
  return d && svg('path', {class: `curve ${hue(node)}${isHonest(node) ? '' : ' dishonest'}`, d: `${d}H${x.right}`}, svg('title', {}, nodeLabel(node)));
}

// endLabels names the curves at their ends. Those that end together share a label.
function endLabels(trails, x, y) {
  const groups = [], ends = trails.flatMap((t, node) => (t.length ? [{node, height: t.at(-1)[1]}] : []));
  for (const end of ends.sort((a, b) => b.height - a.height)) {
    if (groups.length && y(end.height) - y(groups.at(-1)[0].height) < 14) groups.at(-1).push(end);
    else groups.push([end]);
  }
  return groups.map(group => {
    const high = group[0].height, low = group.at(-1).height, names = group.map(e => e.node).sort((a, b) => a - b).map(n => data.nodes[n].name);
    const who = names.length === data.nodes.length ? 'all' : names.join(', ').length > 20 ? plural(names.length, 'node') : names.join(', ');
    return svg('text', {class: 'strong', x: x.right + 8, y: y(high) + 4}, svg('title', {}, listed(names)),
      `${low < high ? `${number(low)}–` : ''}${number(high)} · ${who}`);
  });
}

// Twice the usual gain fills a lane.
function heightLanes(nodes, x, top, height) {
  const gains = data.programs.nodes.map(n => n.heights.flatMap(([at, h], i) => (i && h > n.heights[i - 1][1] ? [[at, h - n.heights[i - 1][1]]] : [])));
  const sizes = gains.flat().map(([, gain]) => gain).sort((a, b) => a - b), usual = sizes[sizes.length >> 1];
  return nodes.map((node, i) => {
    const base = top + (i + 1) * height - 4;
    const d = gains[node].map(([at, gain]) => `M${x(at) - 1.5} ${base}v${-(clamp(gain / (2 * usual), 0.2, 1) * (height - 6)).toFixed(1)}h3V${base}z`).join('');
    const led = data.programs.nodes[node].leads.map(([from, to]) =>
      svg('rect', {class: `leads ${hue(node)}`, x: x(from), y: base - height + 5, width: Math.max(x(to) - x(from), 1), height: height - 4, rx: 3}));
    return lane(node, x, base, led, svg('path', {class: `bars ${hue(node)}`, d}));
  });
}

function conflictMark(x, y, bottom) {
  const c = data.programs.conflict;
  if (!c) return null;
  const cx = x(clamp(c.at, 0, data.end)), cy = y(clamp(c.height, y.from, y.to)), top = y(y.to) - 20, left = x.right - cx < 170;
  return svg('g', {class: 'conflict'}, svg('line', {x1: cx, x2: cx, y1: top, y2: bottom}), svg('circle', {cx, cy, r: 7}),
    svg('text', {class: left ? 'halo end' : 'halo', x: cx + (left ? -6 : 6), y: top + 11}, `✕ conflict at height ${number(c.height)}`));
}

function drawConflict() {
  const c = data.programs.conflict;
  byId('conflict').hidden = !c;
  if (!c) return;
  put('conflict-title', `Conflict at height ${number(c.height)} `, el('small', {}, `the lowest with more than one hash; seen at ${seconds(c.at)}`));
  put('conflict-hashes', table(['#First seen', 'Hash', 'Final on'], c.sides.map(side =>
    [seconds(side.at), el('code', {}, side.hash), listed(side.nodes.map(nodeLabel), 12)])));
}

// showTime puts the cursor at a time, and tells the heights then.
function showTime(time) {
  const {x, top, bottom} = heightsPlot, at = time ?? data.end;
  put('cursor', time !== null && svg('line', {class: 'marker', x1: x(time), x2: x(time), y1: top, y2: bottom}));
  put('heights-now', el('b', {}, `At ${seconds(Math.round(at))}`), data.nodes.slice(0, maxLanes).map((n, node) => el('span', {},
    svg('svg', {width: 9, height: 9, 'aria-hidden': true}, svg('rect', {class: `bars ${hue(node)}`, width: 9, height: 9, rx: 2})),
    `${n.name} `, el('b', {}, heightAt(node, at)?.toLocaleString('en-US') ?? '–'), leadsAt(node, at) && ' leads')));
}

function chooseTime(time) {
  const span = Math.max(4 * data.protocol.period, data.end / 20), at = clamp(time, 0, data.end);
  Object.assign(chosen, {at, from: at - span / 2, span});
  byId('log-window').checked = true;
  showTime(at);
  drawLogs();
}

function watchHeights() {
  const area = byId('heights'), timeOf = event => clamp(heightsPlot.x.invert(event.clientX - area.getBoundingClientRect().left), 0, data.end);
  area.addEventListener('pointermove', event => showTime(timeOf(event)));
  area.addEventListener('pointerleave', () => showTime(chosen.at));
  area.addEventListener('click', event => chooseTime(timeOf(event)));
  area.addEventListener('keydown', event => {
    const periods = {ArrowLeft: -1, ArrowRight: 1}[event.key];
    if (periods) chooseTime((chosen.at ?? data.end) + periods * data.protocol.period);
  });
}

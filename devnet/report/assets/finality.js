// Final blocks over time: a curve per node, and below it a lane per node, since
// the curves of nodes that agree hide each other.

const maxLanes = 64;
let finalityPlot; // its time scale, and where the bracket goes

const isHonest = node => data.nodes[node].role === 'honest';
const nodeLabel = node => data.nodes[node].name + (isHonest(node) ? '' : ` (${data.nodes[node].role})`);

// gutter is the room for names at the left of the two wide charts.
const gutter = () => clamp(largest(data.nodes.map((_, n) => nodeLabel(n).length), 0) * 6.4 + 14, 70, 170);

function drawFinality() {
  const width = widthOf('finality'), x = scale(0, data.end, gutter(), width - 16);
  const totals = data.series.finals.map(steps => { let sum = 0; return steps.map(n => (sum += n)); });
  const most = largest(totals.map(t => largest(t, 0)), 1);
  const bands = faultBands(x), top = bands.height + 8, y = scale(0, most, top + 140, top);
  const lanes = laneNodes(totals), laneHeight = lanes.length > 24 ? 11 : 15;
  const lanesTop = y(0) + 10, bottom = lanesTop + lanes.length * laneHeight + 2;
  finalityPlot = {x, y: bottom + 21};
  put('finality', chart(width, bottom + 42, 'Final blocks per node over time. The table of nodes has the totals.',
    valueAxis(x, y, ticks(0, most, 5)), bands.draw(bottom), finalityCurves(totals, x, y),
    finalityLanes(lanes, x, lanesTop, laneHeight), timeAxis(x, bottom), svg('g', {id: 'bracket'})));
  put('finality-note', lanes.length < data.nodes.length &&
    `${lanes.length} of ${number(data.nodes.length)} nodes have a lane: those in the block graph, and the slowest. Every node has a curve.`);
  drawBracket();
}

function laneNodes(totals) {
  const viewed = new Set(data.dag?.views.map(v => v.node));
  const order = data.nodes.map((_, n) => n).sort((a, b) => viewed.has(b) - viewed.has(a) || totals[a].at(-1) - totals[b].at(-1));
  return order.slice(0, maxLanes).sort((a, b) => a - b);
}

function finalityCurves(totals, x, y) {
  const step = data.series.step, curves = new Map();
  totals.forEach((counts, node) => {
    let d = `M${x(0)} ${y(0)}`;
    counts.forEach((count, i) => {
      if (count !== (counts[i - 1] ?? 0)) d += `H${x(i * step)}V${y(count)}`;
    });
    d += `H${x.right}`;
    if (!curves.has(d)) curves.set(d, []);
    curves.get(d).push(node);
  });
  return [...curves].map(([d, nodes]) =>
    svg('path', {class: nodes.some(isHonest) ? 'curve' : 'curve dishonest', d}, svg('title', {}, listed(nodes.map(nodeLabel)))));
}

// A lane's bars are the blocks finalized in each step. Twice the usual rate fills the lane.
function finalityLanes(nodes, x, top, height) {
  const step = data.series.step, usual = Math.max(step / slotLength(), 1);
  const stepWidth = x(step) - x(0), gap = stepWidth > 5 ? Math.max(stepWidth - 10, 1) : 0;
  return nodes.map((node, i) => {
    const base = top + (i + 1) * height - 2;
    let d = '';
    data.series.finals[node].forEach((count, j) => {
      const bar = clamp(count / (2 * usual), 0.15, 1) * (height - 3);
      if (count > 0) d += `M${x(j * step)} ${base}v${-bar.toFixed(1)}H${Math.min(x((j + 1) * step) - gap, x.right)}V${base}z`;
    });
    return lane(node, x, base, svg('path', {class: isHonest(node) ? 'bars' : 'bars dishonest', d}));
  });
}

function lane(node, x, base, ...marks) {
  const downs = data.faults.filter(f => f.from !== null && ['crash', 'pause'].includes(f.kind) && f.nodes.includes(node));
  const count = data.summary.nodes[node].final_blocks;
  return svg('g', {class: 'lane'},
    svg('title', {}, `${nodeLabel(node)}: ${data.programs ? `height ${number(count)}` : plural(count, 'final block')}`),
    svg('text', {class: 'end strong', x: x.left - 6, y: base}, shorten(nodeLabel(node), 25)),
    svg('line', {class: 'grid', x1: x.left, x2: x.right, y1: base, y2: base}), marks,
    downs.map(f => svg('line', {class: 'down', x1: x(f.from), x2: x(f.to), y1: base - 4, y2: base - 4})),
    (data.nodes[node].exits ?? []).map(exit => svg('text', {class: 'fault-label halo', x: x(exit.at_ms), y: base}, '✕ exited')));
}

// drawBracket marks the stretch that the block graph shows.
function drawBracket() {
  const {x, y} = finalityPlot;
  const left = x(clamp(graph.from, 0, data.end)), right = Math.max(x(clamp(graph.from + graph.span, 0, data.end)), left + 3);
  put('bracket', svg('path', {class: 'bracket', d: `M${left} ${y}v5H${right}v-5`}),
    svg('text', {class: 'middle', x: clamp((left + right) / 2, 70, x.right - 60), y: y + 18}, 'in the block graph'));
}

function watchFinality() {
  byId('finality').addEventListener('click', event => {
    const at = finalityPlot.x.invert(event.clientX - byId('finality').getBoundingClientRect().left);
    moveGraph(at - graph.span / 2, graph.span);
  });
}

// The block graph's window, selection and controls.

// graph is what the reader has chosen. It outlives each refresh of a live page.
const graph = {chain: null, from: 0, span: 1, selected: null, moment: null, x: null, layout: null};
const maxDrawnSlots = 1600;

const currentView = () => graph.chain.views.find(v => String(v.node) === byId('dag-node').value);
const momentName = m => (['start', 'end', 'latest'].includes(m.label) ? m.label : `${m.label} (${seconds(m.from)})`);

// graphClock is the time at which the graph is shown: a place in the window, or the end of the run.
function graphClock() {
  const slider = byId('dag-clock');
  return slider.value === slider.max ? Infinity : Math.max(graph.from + (graph.span * slider.value) / slider.max, 0);
}

function loadGraph() {
  const opening = !graph.chain;
  graph.chain = unpackBlocks(data.dag);
  offer('dag-node', data.dag.views.map(v => [v.node, nodeLabel(v.node)]), data.dag.witness);
  const held = m => m.to >= slotStart(data.dag.from) && m.from <= slotStart(data.dag.to + 1);
  const names = [...new Set(data.moments.filter(held).map(momentName))];
  offer('dag-moment', [['', '…'], ...names.map(name => [name, name])], '');
  if (opening) frameMoment(data.moments[0]);
  else if (graph.moment === 'latest') setWindow(Infinity, graph.span);
  byId('dag-moment').value = graph.moment ?? '';
}

function setWindow(from, span) {
  const period = data.protocol.period;
  const first = slotStart(data.dag.from) - period / 2, last = slotStart(data.dag.to) + period / 2;
  graph.span = clamp(span, 3 * period, Math.max(Math.min(maxDrawnSlots * slotLength(), last - first), 14 * period));
  graph.from = Math.max(Math.min(from, last - graph.span), first);
}

// frameMoment shows a moment with what led to it and what came of it.
function frameMoment(moment) {
  const period = data.protocol.period, length = moment.to - moment.from;
  const fitting = clamp(Math.floor(widthOf('dag') / 90), 5, data.protocol.threads <= 2 ? 9 : 13) * period;
  const span = length + 6 * period <= 3 * fitting ? Math.max(length + 6 * period, fitting) : fitting;
  setWindow(moment.from - (length ? 2.5 * period : span * 0.35), span);
  graph.selected = moment.block ?? null;
  graph.moment = momentName(moment);
}

function moveGraph(from, span) {
  setWindow(from, span);
  graph.moment = null;
  byId('dag-moment').value = '';
  redrawWindow();
}

function redrawWindow() {
  drawGraph();
  drawBracket();
  if (byId('log-window').checked) drawLogs();
}

const panGraph = share => moveGraph(graph.from + share * graph.span, graph.span);

function zoomGraph(factor, about = graph.from + graph.span / 2) {
  const share = (about - graph.from) / graph.span;
  setWindow(graph.from, graph.span * factor);
  moveGraph(about - share * graph.span, graph.span);
}

// stepSelection moves along the selected block's thread, or up and down through the lanes and threads.
function stepSelection(right, down) {
  const current = graph.chain.byID.get(graph.selected), {lanes, centre} = graph.layout;
  const nearest = (blocks, cost) => blocks.reduce((best, b) => (!best || cost(b) < cost(best) ? b : best), null);
  let next;
  if (!lanes.has(current)) {
    next = nearest([...lanes.keys()], b => Math.abs(b.at - graph.from - graph.span / 2));
  } else if (right) {
    const thread = graph.chain.blocks.filter(b => b.thread === current.thread && (b.slot - current.slot) * right > 0);
    next = nearest(thread, b => Math.abs(b.slot - current.slot) + (isKept(currentView(), b) ? 0 : 0.5));
  } else {
    const [x, y] = centre(current), beyond = [...lanes.keys()].filter(b => (centre(b)[1] - y) * down > 0);
    next = nearest(beyond, b => Math.abs(centre(b)[0] - x) + 2 * Math.abs(centre(b)[1] - y));
  }
  if (!next) return;
  graph.selected = next.id;
  const margin = data.protocol.period;
  moveGraph(clamp(graph.from, next.at + margin - graph.span, next.at - margin), graph.span);
}

function watchGraph() {
  const on = (id, type, act) => byId(id).addEventListener(type, act);
  on('dag-node', 'change', drawGraph);
  on('dag-parents', 'change', drawGraph);
  on('dag-clock', 'input', drawGraph);
  on('dag-earlier', 'click', () => panGraph(-0.5));
  on('dag-later', 'click', () => panGraph(0.5));
  on('dag-in', 'click', () => zoomGraph(0.5));
  on('dag-out', 'click', () => zoomGraph(2));
  on('dag-moment', 'change', event => {
    const moment = data.moments.find(m => momentName(m) === event.target.value);
    if (moment) frameMoment(moment);
    else graph.moment = null;
    redrawWindow();
  });
  const keys = {
    ArrowLeft: () => stepSelection(-1, 0), ArrowRight: () => stepSelection(1, 0),
    ArrowUp: () => stepSelection(0, -1), ArrowDown: () => stepSelection(0, 1),
    PageUp: () => panGraph(-0.8), PageDown: () => panGraph(0.8), Home: () => panGraph(-Infinity), End: () => panGraph(Infinity),
    '+': () => zoomGraph(0.5), '=': () => zoomGraph(0.5), '-': () => zoomGraph(2),
    Escape: () => { graph.selected = null; drawGraph(); },
  };
  on('dag', 'keydown', event => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  });
  watchPointer(byId('dag'));
}

function watchPointer(area) {
  const blockAt = event => graph.chain.byID.get(event.target.closest('[data-id]')?.dataset.id);
  let press = null, pointed;
  area.addEventListener('pointerdown', event => {
    if (event.button !== 0) return;
    press = {x: event.clientX, from: graph.from, block: blockAt(event), dragged: false};
    area.setPointerCapture(event.pointerId);
  });
  area.addEventListener('pointermove', event => {
    if (press) {
      const moved = event.clientX - press.x;
      press.dragged ||= Math.abs(moved) > 4;
      if (press.dragged) moveGraph(press.from - (moved * graph.span) / (graph.x.right - graph.x.left), graph.span);
    } else if (pointed !== blockAt(event)) {
      pointed = blockAt(event);
      showBlock(pointed ?? graph.chain.byID.get(graph.selected));
    }
  });
  area.addEventListener('pointerup', () => {
    if (press && !press.dragged) {
      graph.selected = press.block?.id ?? null;
      moveGraph(graph.from, graph.span);
    }
    press = null;
  });
  area.addEventListener('pointercancel', () => { press = null; });
  area.addEventListener('pointerleave', () => showBlock(graph.chain.byID.get(graph.selected)));
  // The plain wheel is left to scroll the page.
  area.addEventListener('wheel', event => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    zoomGraph(Math.exp(clamp(event.deltaY, -50, 50) / 200), graph.x.invert(event.clientX - area.getBoundingClientRect().left));
  }, {passive: false});
}

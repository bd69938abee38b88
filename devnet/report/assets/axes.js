// Scales, axes and the shading of faults, which the charts share.

function scale(from, to, left, right) {
  const at = value => +(left + ((value - from) / (to - from)) * (right - left)).toFixed(1);
  return Object.assign(at, {from, to, left, right, invert: px => from + ((px - left) / (right - left)) * (to - from)});
}

function ticks(from, to, most) {
  const rough = Math.max((to - from) / Math.max(most, 1), 1);
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find(factor => factor * unit >= rough);
  const values = [];
  for (let v = Math.ceil(from / step) * step; v <= to; v += step) values.push(v + 0);
  return values;
}

const widthOf = id => Math.max(byId(id).clientWidth, 320);
const chart = (width, height, label, ...children) =>
  svg('svg', {width, height, role: 'img', 'aria-label': label}, children);

function timeAxis(x, y) {
  return [
    svg('line', {class: 'grid', x1: x.left, x2: x.right, y1: y, y2: y}),
    ticks(Math.max(x.from, 0), x.to, (x.right - x.left) / 70).map(t => [
      svg('line', {class: 'grid', x1: x(t), x2: x(t), y1: y, y2: y + 4}),
      svg('text', {class: 'middle', x: x(t), y: y + 15}, seconds(t)),
    ]),
  ];
}

function valueAxis(x, y, values) {
  return values.map(v => [
    svg('line', {class: 'grid', x1: x.left, x2: x.right, y1: y(v), y2: y(v)}),
    svg('text', {class: 'end', x: x.left - 6, y: y(v) + 4}, number(v)),
  ]);
}

// faultBands lays out the faults in view. Their labels take up to four rows above
// the plot; a fault that finds no room keeps its shading and its tooltip.
function faultBands(x) {
  const rowHeight = 20, rowEnds = [], bands = [];
  const shown = data.faults.filter(f => f.from !== null && f.from <= x.to && f.to >= x.from);
  for (const fault of shown.sort((a, b) => a.from - b.from)) {
    const left = x(Math.max(fault.from, x.from)), right = Math.max(x(Math.min(fault.to, x.to)), left + 2);
    const text = `${fault.label}, ${faultSpan(fault)}`, room = 7.6 * text.length;
    const textLeft = Math.max(Math.min(left, x.right - room), 0);
    let row = rowEnds.findIndex(end => end <= textLeft);
    if (row < 0 && rowEnds.length < 4) row = rowEnds.length;
    if (row >= 0) rowEnds[row] = Math.max(right, textLeft + room) + 6;
    bands.push({fault, left, right, text, textLeft, row});
  }
  const height = rowEnds.length * rowHeight;
  const draw = bottom => bands.map(({fault, left, right, text, textLeft, row}) => {
    const top = row < 0 ? height : (row + 1) * rowHeight - 3;
    const edge = t => t >= x.from && t <= x.to && svg('line', {class: 'fault-edge', x1: x(t), x2: x(t), y1: top, y2: bottom});
    return svg('g', {class: 'fault'}, svg('title', {}, fault.text),
      svg('rect', {class: 'shade', x: left, y: top, width: right - left, height: bottom - top}),
      edge(fault.from), !fault.open && edge(fault.to),
      svg('rect', {class: 'fault-bar', x: left, y: top, width: right - left, height: 2}),
      row >= 0 && svg('text', {class: 'fault-label halo', x: textLeft, y: top - 4}, text));
  });
  return {height, draw};
}

function faultSpan(fault) {
  const time = ms => seconds(data.protocol.period >= (data.programs ? 200 : 500) ? Math.round(ms / 100) * 100 : ms);
  if (fault.open) return `from ${time(fault.from)}`;
  return fault.to === fault.from ? `at ${time(fault.from)}` : `${time(fault.from)}–${time(fault.to)}`;
}

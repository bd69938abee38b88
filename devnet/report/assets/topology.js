// Who relays to whom, with the nodes on a circle, and what one fault does to that.

function drawTopology() {
  const applied = data.faults.map((f, i) => [i, f]).filter(([, f]) => f.from !== null);
  offer('topology-fault', [['', 'no fault'], ...applied.map(([i, f]) => [i, `${f.label} (${seconds(f.from)})`])],
    applied.find(([, f]) => f.kind === 'partition')?.[0] ?? '');
  byId('topology-choice').hidden = !applied.length;
  const fault = data.faults[byId('topology-fault').value], {edges, links, total} = data.wiring;
  const count = data.nodes.length, width = widthOf('topology'), radius = count > 24 ? 150 : 100, height = 2 * radius + (count > 24 ? 130 : 56);
  const angle = node => (2 * Math.PI * (node + 0.5)) / count - Math.PI / 2;
  const at = (node, r = radius) => [width / 2 + r * Math.cos(angle(node)), height / 2 + r * Math.sin(angle(node))];
  const sides = (fault?.sides ?? []).map(side => new Set(side));

  const lines = edges.map(([a, b, link]) => {
    const [x1, y1] = at(a), [x2, y2] = at(b);
    return svg('line', {class: `link ${linkState(fault, sides, a, b)}`, x1, y1, x2, y2},
      link > 0 && svg('title', {}, `${data.nodes[a].name} – ${data.nodes[b].name}: ${links[link]}`));
  });
  const peers = data.nodes.map((_, node) => [
    peerShape(node, at(node), clamp((2.2 * radius) / count, 1.5, 8), fault?.nodes?.includes(node)),
    count <= 80 && peerLabel(node, at(node, radius + 14), angle(node), count > 24),
  ]);
  put('topology', chart(width, height, `${plural(count, 'node')} and ${plural(total, 'link')}`,
    svg('g', {opacity: clamp(12 / Math.sqrt(edges.length + 1), 0.15, 1) ** 1.5}, lines), peers));
  put('topology-size', `${plural(count, 'node')}, ${plural(total, 'link')}${total === (count * (count - 1)) / 2 ? ': a mesh' : ''}`);
  put('topology-key', [
    '● honest', data.programs ? '■ twin' : '■ Byzantine or twin', fault && (sides.length ? 'dashed: links that the fault acts on' : 'hollow: nodes that the fault acts on'),
    links.length > 1 && listed(links.slice(1).map((text, i) => `${plural(edges.filter(e => e[2] === i + 1).length, 'link')} with ${text}`), 4),
  ].filter(Boolean).join(' · '));
}

function linkState(fault, sides, a, b) {
  if (!sides.length) return '';
  if (fault.kind === 'partition') return sides.some(side => side.has(a) && side.has(b)) ? '' : 'cut';
  const spans = (sides[0].has(a) && sides[1].has(b)) || (sides[0].has(b) && sides[1].has(a));
  return !spans ? '' : fault.kind === 'cut' ? 'cut' : 'changed';
}

function peerShape(node, [x, y], size, struck) {
  const kind = `peer${isHonest(node) ? '' : ' dishonest'}${struck ? ' struck' : ''}`;
  const title = svg('title', {}, [nodeLabel(node), data.nodes[node].region].filter(Boolean).join(', '));
  if (isHonest(node)) return svg('circle', {class: kind, cx: x, cy: y, r: size}, title);
  return svg('rect', {class: kind, x: x - size, y: y - size, width: 2 * size, height: 2 * size}, title);
}

function peerLabel(node, [x, y], angle, radial) {
  const left = Math.cos(angle) < -0.01, turn = radial ? (angle * 180) / Math.PI + (left ? 180 : 0) : 0;
  return svg('text', {class: left ? 'strong end' : 'strong', y: 4, transform: `translate(${x} ${y}) rotate(${turn})`},
    shorten(data.nodes[node].name, radial ? 9 : 20));
}

// The latency histogram and the cliques over time.

function drawLatency() {
  const {bin, counts} = data.latency, most = largest(counts, 0), l = data.summary.latency_ms;
  if (!most) return put('latency', el('p', {class: 'quiet'}, 'No honest node has finalized a block.'));
  const width = widthOf('latency'), x = scale(0, (counts.length + 1) * bin, 56, width - 16), y = scale(0, most, 170, 46);
  const bars = counts.map((count, i) => {
    const height = Math.max(y(0) - y(count), 2);
    return count > 0 && svg('rect', {class: 'bars', x: x(i * bin), y: y(0) - height, width: Math.max(x(bin) - x(0) - 1, 1), height},
      svg('title', {}, `${seconds(i * bin)}–${seconds((i + 1) * bin)}: ${number(count)}`));
  });
  const markers = ['p50', 'p95', 'max'].map((name, i) => {
    const at = x(l[name]), top = 2 + 14 * i;
    return {
      line: svg('line', {class: 'marker', x1: at, x2: at, y1: top, y2: y(0)}),
      text: svg('text', {class: `strong halo${at > 150 ? ' end' : ''}`, x: at + (at > 150 ? -4 : 4), y: top + 10}, `${name} ${seconds(l[name])}`),
    };
  });
  put('latency', chart(width, 192, `Latency: median ${seconds(l.p50)}, 95th percentile ${seconds(l.p95)}, at most ${seconds(l.max)}`,
    valueAxis(x, y, ticks(0, most, 4)), bars, markers.map(m => m.line), markers.map(m => m.text), timeAxis(x, y(0))));
}

function drawCliques() {
  const {step, cliques} = data.series, most = largest(cliques, 2);
  const width = widthOf('cliques'), x = scale(0, data.end, 56, width - 16), bands = faultBands(x);
  const top = bands.height + 20, bottom = Math.max(170, top + 90);
  // A flood multiplies the cliques, which only a logarithmic scale can show.
  const logarithmic = most > 32, stretch = logarithmic ? n => Math.log10(Math.max(n, 1)) : n => n;
  const height = scale(0, stretch(most), bottom, top), y = n => height(stretch(n));
  const values = logarithmic ? ticks(0, stretch(most), 5).map(power => 10 ** power) : ticks(0, most, 4);
  const d = `M${x(0)} ${y(cliques[0])}${cliques.map((n, i) => (i && n !== cliques[i - 1] ? `H${x(i * step)}V${y(n)}` : '')).join('')}H${x.right}`;
  const peak = `peak ${number(data.summary.max_cliques)}${data.summary.cliques_capped ? ', where counting stops' : ''}`;
  put('cliques', chart(width, bottom + 22, `Cliques over time: ${peak}`,
    valueAxis(x, y, values), bands.draw(bottom), svg('path', {class: 'curve', d}), timeAxis(x, bottom),
    svg('text', {class: 'end strong halo', x: x.right, y: top - 6}, peak + (logarithmic ? ' (logarithmic scale)' : ''))));
}

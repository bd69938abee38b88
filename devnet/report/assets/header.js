// The verdict, the checks and the main figures.

function drawHeader() {
  const s = data.summary, p = data.protocol, status = data.live ? 'running' : s.verdict;
  document.title = `${status}: ${s.name}`;
  byId('verdict').className = status;
  put('verdict', `${{pass: '✓', fail: '✕', running: '●'}[status] ?? '!'} ${status}`);
  put('name', s.name);
  put('about', [
    s.mode === 'sim' ? 'simulated' : 'real processes', plural(data.nodes.length, 'node'), seconds(s.duration_ms), `seed ${data.seed}`,
    ...(data.programs ? [listed([...new Set(data.programs.nodes.map(n => n.program))], 3), `period ${seconds(p.period)}`] : [
      `${plural(p.threads, 'thread')}, period ${seconds(p.period)}, finality ${p.finality}`,
      p.defence ? `${p.threshold} of ${p.endorsers} seats certify` : 'defence off',
      `${s.envelope.inside ? 'inside' : 'outside'} the safety envelope`,
    ]),
    s.build && `build ${s.build}`,
  ].filter(Boolean).join(' · '));
  drawChecks(s);
  drawFigures(s);
  byId('repeat').hidden = !data.repeat;
  put('repeat-command', data.repeat);
}

function drawChecks(s) {
  const item = (kind, title, detail) => el('li', {class: kind}, el('b', {}, title), ' ', detail);
  const checks = s.checks ?? [], failed = checks.filter(c => !c.ok), skipped = checks.filter(c => c.skipped);
  const passed = checks.filter(c => c.ok && !c.skipped);
  const violated = checks.filter((c, i) => c.ok && data.broken.includes(i));
  // Until the run ends, a check can fail merely because its time has not come.
  const failure = c => (data.live ? item('warn', `… not met so far: ${c.name}`, c.detail) : item('bad', `✕ ${c.name}`, c.detail));
  put('failures',
    s.error && item('bad', '! error', s.error),
    failed.map(failure),
    violated.map(c => item('warn', `✓ ${c.name}`, c.detail)),
    skipped.map(c => item('skipped', `– skipped${data.live ? ' so far' : ''}: ${c.name}`, c.detail)),
    (s.warnings ?? []).map(text => item('warn', '! warning', text)));
  put('checks-count', `${passed.length} of ${plural(checks.length, 'check')} ${data.live ? 'hold so far' : 'passed'}`,
    skipped.length > 0 && `, ${skipped.length} skipped`);
  put('passes', passed.map(c => item('good', `✓ ${c.name}`, c.detail)));
}

function programFigures(s) {
  const heights = data.nodes.flatMap((_, n) => (isHonest(n) ? heightAt(n, Infinity) ?? [] : [])).sort((a, b) => a - b);
  const sum = field => s.nodes.reduce((total, n) => total + n[field], 0);
  return [
    ['height', [...new Set([heights[0], heights.at(-1)])].map(h => h?.toLocaleString('en-US') ?? '–').join(' to ')],
    ['ready in', seconds(s.ready_ms)],
    ['restarts', number(sum('restarts'))],
    ['sent', bytes(sum('bytes_sent'))],
    ['packets dropped', number(sum('messages_dropped'))],
  ];
}

function validatorFigures(s) {
  const latency = ms => (s.final_blocks ? seconds(ms) : '–');
  return [
    ['final blocks', number(s.final_blocks)],
    ['final operations', number(s.final_operations)],
    ['liveness', s.slots ? percent(s.liveness) : '–'],
    ['latency p50', latency(s.latency_ms.p50)],
    ['latency p95', latency(s.latency_ms.p95)],
    ['most cliques', number(s.max_cliques) + (s.cliques_capped ? '+' : '')],
    ['most blocks in a slot', number(s.max_blocks_per_slot)],
    ['slashed', listed(s.slashed ?? [], 3) || 'nobody'],
  ];
}

function drawFigures(s) {
  put('figures', (data.programs ? programFigures : validatorFigures)(s).map(([name, value]) => el('div', {}, el('dt', {}, name), el('dd', {}, value))));
  const o = s.operations;
  if (data.programs) return put('operations', o?.offered > 0 && `The load sent ${plural(o.offered, 'request')}: ${number(o.offered - o.refused)} taken, ${number(o.refused)} refused.`);
  put('operations', o?.offered > 0 && [`Of ${plural(o.offered, 'operation')} offered: `,
    ['final', 'refused', 'expired', 'pending'].map(fate => `${number(o[fate])} ${fate}`).join(', '), '.']);
}

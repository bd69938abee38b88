// Stakes, slashes, faults, attacks and nodes.

function drawStakes() {
  const {keys, slashes} = data.stakes;
  const total = keys.reduce((sum, k) => sum + k.genesis, 0), most = largest(keys.map(k => k.genesis), 1);
  const bar = k => svg('svg', {width: 80, height: 10, 'aria-hidden': true},
    svg('rect', {class: k.role === 'honest' ? 'bars' : 'bars dishonest', width: (80 * k.genesis) / most, height: 10}));
  const order = [...keys].sort((a, b) => b.slashed - a.slashed || (a.role === 'honest') - (b.role === 'honest') || b.genesis - a.genesis);
  put('stakes', table(['Key', 'Role', '#Genesis stake', 'Share', '#Slashed'], order.map(k =>
    [k.name, k.role, number(k.genesis), [bar(k), percent(k.genesis / total)], k.slashed ? el('b', {}, `−${number(k.slashed)}`) : '–'])));
  put('slashes', table(['#At', 'Offender', 'Offence', '#Burned', 'Paid'], slashes.map(s =>
    [seconds(s.at), s.who, `two ${s.offence}s in ${s.slot}`, number(s.burned), `${number(s.paid)} to ${s.to}`]), 'Nobody was slashed.'));
}

// A process's use of the machine is known only once it has ended.
const measured = (value, format) => (value ? format(value) : '–');
// A run from before the links counted has neither figure.
const carried = n => (n.bytes_delivered || n.messages_dropped ? [bytes(n.bytes_delivered), number(n.messages_dropped)] : ['–', '–']);

function drawFaults() {
  const impact = ({nodes, effect, applied_ms}) =>
    [listed(nodes ?? [], 4) || '–', applied_ms === null || effect === null ? '–' : effect ? number(effect) : el('b', {}, 'none')];
  put('faults', table(['#Began', '#Ended', 'Fault', 'Nodes', '#Effect'], data.faults.map(f => [
    f.from !== null ? seconds(f.from) : data.live ? 'not yet' : 'never', f.open ? '–' : seconds(f.to), el('code', {}, f.text),
    ...impact(data.summary.faults[f.index]),
  ]), 'The scenario has no fault.'));
}

function drawPrograms() {
  const {failures} = data.programs;
  byId('probes').hidden = !failures.length;
  put('probe-failures', table(['#At', 'Node', 'Probe', 'Why'], failures.map(f => [seconds(f.at), data.nodes[f.node].name, f.probe, el('code', {}, f.error)])));
  put('nodes', table(['Node', 'Role', 'Program', 'Address', '#Height', '#Restarts', '#Sent', '#Delivered', '#Packets dropped', '#Peak memory', '#CPU'],
    data.summary.nodes.map((n, i) => [
      n.name, data.nodes[i].role, data.programs.nodes[i].program, el('code', {}, data.programs.nodes[i].ip), heightAt(i, Infinity)?.toLocaleString('en-US') ?? '–',
      n.restarts, measured(n.bytes_sent, bytes), ...carried(n), measured(n.peak_rss_bytes, bytes), measured(n.cpu_ms, seconds),
    ])));
}

function drawValidators() {
  const s = data.summary, real = s.mode !== 'sim';
  put('attacks', table(['Node', 'Behaviour', '#Times it acted'], (s.attacks ?? []).map(a =>
    [a.node, a.behaviour, a.count ? number(a.count) : el('b', {}, 'never')]), 'No node has a Byzantine behaviour.'));
  put('nodes', table(
    ['Node', 'Role', '#Final blocks', '#Settled to', 'Ledger digest', '#Restarts', '#Sent', '#Delivered', '#Messages dropped',
      ...(real ? ['#Peak memory', '#CPU'] : [])],
    s.nodes.map((n, i) => [
      n.name, data.nodes[i].role, number(n.final_blocks), `${n.settled.period}.${n.settled.thread}`,
      el('code', {}, n.ledger_digest.slice(0, 8) || '–'), n.restarts, measured(n.bytes_sent, bytes), ...carried(n),
      ...(real ? [measured(n.peak_rss_bytes, bytes), measured(n.cpu_ms, seconds)] : []),
    ])));
}

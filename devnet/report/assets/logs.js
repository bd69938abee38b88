// The nodes' logs, merged by time, and their filters.

const levelNames = ['', 'trace', 'debug', 'info', 'warn', 'error'];
const logPage = 300;
const logView = {lines: [], limit: logPage};

function loadLogs() {
  logView.lines = data.logs
    .flatMap(log => log.at.map((at, i) => ({node: log.node, at, level: log.levels[i], text: log.texts[i]})))
    .sort((a, b) => a.at - b.at);
  offer('log-node', [['', 'all'], ...data.logs.map(log => [log.node, nodeLabel(log.node)])], '');
}

function drawLogs() {
  const node = byId('log-node').value, level = +byId('log-level').value;
  const text = byId('log-text').value.toLowerCase(), windowed = byId('log-window').checked, {from, span} = kind().window;
  const matching = logView.lines.filter(line => (node === '' || line.node === +node) && line.level >= level &&
    line.text.toLowerCase().includes(text) && (!windowed || (line.at >= from && line.at <= from + span)));
  // A live page has the newest lines on top, where they can be seen.
  const shown = (data.live ? matching.reverse() : matching).slice(0, logView.limit);
  put('logs', table(['#Time', 'Node', 'Level', 'Message'], shown.map(line => [
    `${(line.at / 1000).toFixed(3)}s`, data.nodes[line.node].name, el('td', {class: levelNames[line.level]}, levelNames[line.level]), line.text,
  ]), 'No line matches.'));
  put('log-count', `${number(matching.length)} of ${plural(logView.lines.length, 'line')} match${data.live ? ', newest first' : ''}`);
  byId('log-more').hidden = shown.length === matching.length;
}

function watchLogs() {
  const show = limit => { logView.limit = limit; drawLogs(); };
  for (const id of ['log-node', 'log-level', 'log-window']) byId(id).addEventListener('change', () => show(logPage));
  byId('log-text').addEventListener('input', () => show(logPage));
  byId('log-more').addEventListener('click', () => show(logView.limit + 3 * logPage));
}

// Elements are built from nodes and text, never from markup, so that a user's text stays text.

const byId = id => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const largest = (values, least) => values.reduce((a, b) => Math.max(a, b), least);
const present = children => children.flat(Infinity).filter(child => child || child === 0);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of present(children)) node.append(child);
  return node;
}

const el = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

function put(id, ...children) {
  byId(id).replaceChildren(...present(children));
}

// table takes heads such as '#Blocks', where the # marks a column of numbers.
function table(heads, rows, empty) {
  if (!rows.length) return el('p', {class: 'quiet'}, empty);
  const kind = i => (heads[i].startsWith('#') ? {class: 'number'} : {});
  const cell = (value, i) => (value instanceof HTMLTableCellElement ? value : el('td', kind(i), value));
  return el('table', {},
    el('thead', {}, el('tr', {}, heads.map((head, i) => el('th', {scope: 'col', ...kind(i)}, head.replace('#', ''))))),
    el('tbody', {}, rows.map(row => el('tr', {}, row.map(cell)))));
}

// offer sets a menu's [value, label] options. It leaves an unchanged menu alone, which may be open.
function offer(id, options, fallback) {
  const menu = byId(id);
  if (String([...menu.options].map(o => [o.value, o.textContent])) === String(options)) return;
  const chosen = menu.options.length ? menu.value : null;
  put(id, options.map(([value, label]) => el('option', {value}, label)));
  menu.value = options.some(([value]) => String(value) === chosen) ? chosen : fallback;
}

const number = n => n.toLocaleString('en-US');
const plural = (n, noun) => `${number(n)} ${noun}${n === 1 ? '' : 's'}`;
const seconds = ms => `${+(ms / 1000).toFixed(3)}s`;
const percent = share => `${+(100 * share).toFixed(1)}%`;
const shorten = (text, most) => (text.length > most ? `${text.slice(0, Math.max(most - 1, 1))}…` : text);

function bytes(n) {
  const unit = clamp(Math.floor(Math.log2(n || 1) / 10), 0, 3);
  return `${+(n / 1024 ** unit).toFixed(1)} ${['B', 'KiB', 'MiB', 'GiB'][unit]}`;
}

function listed(items, most = 6) {
  return items.slice(0, most).join(', ') + (items.length > most ? ` and ${items.length - most} more` : '');
}

// Keeps the page of a running devnet up to date, from the page's own address.

const refreshEvery = 2000;
let paused = false;

async function refresh() {
  // Drawing again would take away text that the reader is selecting.
  if (paused || !getSelection().isCollapsed) return put('live-state', paused ? 'Live, paused.' : 'Live, paused while text is selected.');
  let next;
  try {
    const response = await fetch(location.href, {cache: 'no-store', redirect: 'error', signal: AbortSignal.timeout(30000)});
    const page = new DOMParser().parseFromString(await response.text(), 'text/html');
    next = JSON.parse(page.getElementById('data').textContent);
  } catch {
    return put('live-state', 'The devnet does not answer, so this is its last known state. If it has stopped, open report.html in its directory.');
  }
  if (!paused) load(next);
}

function drawLive() {
  byId('live').hidden = !data.live;
  const text = `Live: this page refreshes every ${refreshEvery / 1000} seconds.`;
  if (byId('live-state').textContent !== text) put('live-state', text);
}

async function stayLive() {
  byId('pause').addEventListener('click', () => {
    paused = !paused;
    put('pause', paused ? 'Resume' : 'Pause');
    refresh();
  });
  while (data.live) {
    await new Promise(resolve => setTimeout(resolve, refreshEvery));
    if (!document.hidden) await refresh();
  }
}

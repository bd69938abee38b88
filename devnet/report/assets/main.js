// Starts the page. The scripts share one scope, and nothing runs until all are read.

let data; // page.go describes it

function load(next) {
  data = next;
  drawHeader();
  drawLive();
  loadLogs();
  kind().load();
  drawCharts();
  drawFaults();
  drawLogs();
  for (const note of document.querySelectorAll('[data-left-out]')) put(note.id, data.leftOut[note.dataset.leftOut]?.join(' '));
}

// kind returns what differs between a page of programs and one of validators.
const kind = () => (data.programs ? {
  load() { drawConflict(); drawPrograms(); },
  draw: drawHeights,
  watch: watchHeights,
  window: chosen,
} : {
  load() { loadGraph(); drawLegend(); drawStakes(); drawValidators(); },
  draw() { drawFinality(); drawGraph(); drawLatency(); drawCliques(); },
  watch() { watchFinality(); watchGraph(); },
  window: graph,
});

function drawCharts() {
  kind().draw();
  drawTopology();
}

addEventListener('DOMContentLoaded', () => {
  const first = JSON.parse(byId('data').textContent);
  for (const part of document.querySelectorAll(first.programs ? '.validators' : '.programs')) part.remove();
  byId('page').hidden = false;
  load(first);
  if (first.programs && first.moments[0].label === 'stall') chooseTime(first.moments[0].from);
  kind().watch();
  watchLogs();
  byId('topology-fault').addEventListener('change', drawTopology);
  addEventListener('resize', drawCharts);
  stayLive();
});

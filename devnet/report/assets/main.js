// Starts the page. The scripts share one scope, and nothing runs until all are read.

let data; // page.go describes it

function load(next) {
  data = next;
  drawHeader();
  drawLive();
  loadGraph();
  loadLogs();
  drawCharts();
  drawLegend();
  drawStakes();
  drawTables();
  drawLogs();
  for (const section of ['dag', 'topology', 'stakes', 'faults', 'logs']) put(`${section}-note`, data.leftOut[section]?.join(' '));
}

function drawCharts() {
  drawFinality();
  drawGraph();
  drawLatency();
  drawCliques();
  drawTopology();
}

addEventListener('DOMContentLoaded', () => {
  byId('page').hidden = false;
  load(JSON.parse(byId('data').textContent));
  watchFinality();
  watchGraph();
  watchLogs();
  byId('topology-fault').addEventListener('change', drawTopology);
  addEventListener('resize', drawCharts);
  stayLive();
});

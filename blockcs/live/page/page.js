// Asks the run for its state, and shows it. All that it is told goes in as text, never as markup.

import { draw } from "./chart.js";

const PAUSE = 50; // milliseconds between requests
const RETRY = 1000;
const STATUS = {
  running: "Running",
  stopped: "Stopped",
  complete: "Complete",
  reached: "Target reached",
  full: "Full",
  failed: "Failed",
  lost: "No answer from the run",
};

const element = (id) => document.getElementById(id);
const count = (number) => number.toLocaleString("en");

let state = {};
let preview = null;
let seen = -1;
let showsErrors = false;

function write(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text; // keeps a selection
}

function showStatus(status) {
  write("status", STATUS[status]);
  element("status").dataset.status = status;
  element("save").disabled = element("stop").disabled = status !== "running";
}

function showRun() {
  document.title = `${state.source} – blockcs live`;
  write("source", state.source);
  showStatus(state.status);
  const waiting = state.values ? `${count(state.values)} values, and no picture yet` : "Waiting for readings";
  write("waiting", state.obstacle ? `${waiting}: ${state.obstacle}` : waiting);
  write("saved", state.saved ? `${count(state.saved)} values are saved in ${state.output}` : `To be saved in ${state.output}`);
  if (element("notes").textContent !== state.notes.join("")) {
    const items = state.notes.map((textContent) => Object.assign(document.createElement("li"), { textContent }));
    element("notes").replaceChildren(...items);
  }
}

function showPicture() {
  const hasErrors = showsErrors && preview.errors;
  element("picture").src = hasErrors ? preview.errors : preview.picture;
  element("picture").hidden = false;
  element("waiting").hidden = true;
  const size = `${state.shape[0]} × ${state.shape[1]}`;
  const share = `${((100 * preview.readings) / state.total).toFixed(1)}% of the sequence`;
  const facts = [size, preview.frame ? `frame ${count(preview.frame)}` : share, `${Math.round(1000 * preview.seconds)} ms`];
  write("caption", hasErrors ? `White is an expected error of ${preview.error_scale.toPrecision(2)}` : facts.join(" · "));
}

function showCharts() {
  const column = (index) => preview.history.map((row) => [row[0], row[index]]);
  write("psnr", preview.expected_psnr === null ? "exact" : `${preview.expected_psnr.toFixed(1)} dB`);
  draw(element("psnr-chart"), column(1), { level: state.target, label: `target ${state.target} dB` });

  const peak = Math.max(...column(2).map(([, y]) => y));
  write("sharpness", preview.sharpness.toFixed(4));
  write("peak", preview.frame && peak ? `${Math.round((100 * preview.sharpness) / peak)}% of the peak` : "");
  draw(element("sharpness-chart"), column(2), { level: preview.frame ? peak : null });

  const latest = preview.latest.map((value, index) => [preview.first + index, value]);
  const marked = preview.outliers.map((index) => latest[index]);
  write("readings", count(preview.readings));
  write("outliers", marked.length ? `${marked.length} outlier${marked.length > 1 ? "s" : ""}` : "");
  draw(element("readings-chart"), latest, { marked, stems: true });
}

async function poll() {
  try {
    const lacksErrors = showsErrors && !preview?.errors;
    const answer = await fetch(`state?seen=${lacksErrors ? -1 : seen}${showsErrors ? "&errors" : ""}`);
    state = await answer.json();
  } catch {
    showStatus("lost");
    seen = -1;
    setTimeout(poll, RETRY);
    return;
  }
  if (!state.is_over) setTimeout(poll, PAUSE);
  seen = state.number;
  showRun();
  if (state.preview) {
    preview = state.preview;
    showPicture();
    showCharts();
  }
}

for (const action of ["save", "stop"]) {
  element(action).onclick = () => fetch(action, { method: "POST" }).catch(() => showStatus("lost"));
}
element("errors").onclick = () => {
  showsErrors = !showsErrors;
  element("errors").setAttribute("aria-pressed", showsErrors);
  if (preview) showPicture();
};
new ResizeObserver(() => preview && showCharts()).observe(element("psnr-chart"));
poll();

// Asks the run for its state, and shows it. All that it is told goes in as text, never as markup.

import { draw } from "./chart.js";

const TAB = Math.random(); // by which the run knows who has yet to see its end
const RETRY = 1000; // milliseconds
const PATIENCE = 3000; // for an answer, which a suspended run never gives
const PAUSED = 3; // seconds without a reading
const STATUS = {
  running: "Running",
  waiting: "Paused",
  finishing: "Saving",
  stopped: "Stopped",
  ended: "Source ended",
  complete: "Complete",
  reached: "Target reached",
  missed: "Target missed",
  full: "Full",
  failed: "Failed",
  lost: "No answer",
};

const element = (id) => document.getElementById(id);
const count = (number) => number.toLocaleString("en");
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const span = (seconds) => (seconds < 120 ? `${Math.floor(seconds)} s` : `${count(Math.floor(seconds / 60))} min`);

let state = {};
let answeredAt = Date.now();
let preview = null;
let showsErrors = false;
let refusal = null; // why the Save button failed, until something is saved

function write(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text; // keeps a selection
}

// An ending is shown only once the last save is over, and is green only if nothing fell short.
function statusOf({ status, is_over, failure, has_reached, age, repeat, read, total, target }) {
  if (status === "running") return age > PAUSED ? "waiting" : status;
  if (!is_over) return "finishing";
  if (failure) return "failed";
  if (has_reached) return "reached";
  if (status !== "ended" || repeat || !(read >= total)) return status;
  return target === null ? "complete" : "missed";
}

function progress(patterns) {
  if (state.repeat && patterns >= state.repeat) return counted(patterns / state.repeat, "frame");
  return `${count(patterns)} of ${counted(state.repeat ?? state.total, "pattern")}`;
}

function ending(status) {
  const missed = state.target === null || state.has_reached ? "" : `, short of ${state.target} dB`;
  const reason = state.failure ? `: ${state.failure}` : "";
  return `${STATUS[status]} after ${progress(state.read ?? 0)}${missed}${reason}. This page cannot be reloaded.`;
}

function showStatus(status, sentence = "") {
  write("status", STATUS[status]);
  element("status").dataset.status = status;
  write("ending", sentence);
  element("ending").hidden = !sentence;
  const goesOn = ["running", "waiting"].includes(status);
  for (const id of ["save", "stop", "reset"]) element(id).disabled = !goesOn;
  write("age", goesOn && state.age !== null ? `Last reading ${span(state.age)} ago` : "");
}

function waiting() {
  if (state.values) return `${counted(state.values, "value")}, and no picture yet${state.obstacle ? `: ${state.obstacle}` : ""}`;
  if (state.is_over) return "No readings came";
  return state.lines ? `Connected: ${counted(state.lines, "line")} so far. The first 40 lines of numbers show the layout.` : "Waiting for readings";
}

function saved() {
  if (!state.saved_at) return `${state.is_over ? "Nothing is saved in" : "To be saved in"} ${state.output}`;
  const time = new Date(1000 * state.saved_at).toLocaleTimeString();
  return `Saved ${progress(state.saved)} at ${time} in ${state.output}`;
}

function showRun() {
  document.title = `${state.source} – blockcs live`;
  write("source", state.source);
  const status = statusOf(state);
  showStatus(status, state.is_over ? ending(status) : "");
  write("waiting", waiting());
  write("saved", saved());
  const notes = refusal && refusal.after === state.saved_at ? [...new Set([refusal.text, ...state.notes])] : state.notes;
  if (element("notes").textContent !== notes.join("")) {
    const items = notes.map((textContent) => Object.assign(document.createElement("li"), { textContent }));
    element("notes").replaceChildren(...items);
  }
}

function showPicture() {
  const hasErrors = showsErrors && preview.errors;
  element("picture").src = hasErrors ? preview.errors : preview.picture;
  element("picture").hidden = false;
  element("waiting").hidden = true;
  const size = `${state.shape[0]} × ${state.shape[1]}`;
  const place = preview.frame ? `frame ${count(preview.frame)}` : progress(preview.readings);
  const facts = [size, place, `${Math.round(1000 * preview.seconds)} ms`];
  write("caption", hasErrors ? `White is an expected error of ${preview.error_scale.toPrecision(2)}` : facts.join(" · "));
}

function showCharts() {
  const column = (index) => preview.history.map((row) => [row[0], row[index]]);
  write("psnr", preview.expected_psnr === null ? "exact" : `${preview.expected_psnr.toFixed(1)} dB`);
  draw(element("psnr-chart"), column(1), { level: state.target, label: `target ${state.target} dB` });

  const peak = state.peak;
  write("sharpness", preview.sharpness.toFixed(4));
  write("peak", peak ? `${Math.round((100 * preview.sharpness) / peak)}% of the peak` : "");
  element("reset").hidden = !preview.frame;
  draw(element("sharpness-chart"), column(2), { level: peak || null });

  const latest = preview.latest.map((value, index) => [preview.first + index, value]);
  const marked = preview.outliers.map((index) => latest[index]);
  write("readings", count(preview.readings));
  write("outliers", marked.length ? counted(marked.length, "outlier") : "");
  draw(element("readings-chart"), latest, { marked, stems: true });
}

// The run holds back each answer, so the next request needs no timer, which a hidden tab would slow.
async function poll() {
  const last = state;
  try {
    const seen = showsErrors && !preview?.errors ? "" : (last.number ?? "");
    const query = `tab=${TAB}&seen=${seen}${showsErrors ? "&errors" : ""}`;
    state = await (await fetch(`state?${query}`, { signal: AbortSignal.timeout(PATIENCE) })).json();
  } catch {
    const silence = span((Date.now() - answeredAt) / 1000);
    showStatus("lost", `The run has not answered for ${silence}: it is suspended, killed, or out of reach.`);
    setTimeout(poll, RETRY);
    return;
  }
  if (last.run && state.run !== last.run) return location.reload(); // another run has this port now
  answeredAt = Date.now();
  if (state.is_over) addEventListener("beforeunload", (event) => event.preventDefault());
  else poll();
  showRun();
  if (state.preview) {
    preview = state.preview;
    showPicture();
  }
  if (preview && (state.preview || state.peak !== last.peak)) showCharts();
}

// Returns why it failed, or nothing.
function ask(action) {
  return fetch(action, { method: "POST" }).then((answer) => answer.text(), () => "the run does not answer");
}

element("stop").onclick = () => ask("stop");
element("reset").onclick = () => ask("reset");
element("save").onclick = async () => {
  write("save", "Saving…");
  const reason = await ask("save");
  refusal = reason ? { text: `not saved: ${reason}`, after: state.saved_at } : null;
  write("save", reason ? "Not saved" : "Saved");
  setTimeout(() => write("save", "Save"), 2000);
};
element("errors").onclick = () => {
  showsErrors = !showsErrors;
  element("errors").setAttribute("aria-pressed", showsErrors);
  if (preview) showPicture();
};
new ResizeObserver(() => preview && showCharts()).observe(element("psnr-chart"));
poll();

// The controls, and the notices that tell every viewer what they did.

import { showTunedFox } from "./map.js";
import { byId, element, length, press, sentence, setButtons, setText, shape } from "./parts.js";
import { fetchFile, fetchJson, key, post } from "./server.js";

const NOTICE_MS = 5000;
const MS_PER_LETTER = 50;
const SURE_MS = 3000;
const LEAST_RANGE_M = 150;
let latest = null;
let hasKey = false;
let lastNotice = null;
let hiding = null;

export const canTune = () => hasKey && Boolean(latest?.panel.offered.includes("tune"));

function notify(text, isWarning = false, forMs = NOTICE_MS + MS_PER_LETTER * text.length) {
  Object.assign(byId("notice"), { hidden: false, textContent: sentence(text), className: isWarning ? "warning" : "" });
  clearTimeout(hiding);
  hiding = setTimeout(() => { byId("notice").hidden = true; }, forMs);
}

export const refused = (error) => notify(`not done: ${error.message}`, true);

function command(body) {
  notify("waiting for the monitor", false, 60_000);
  return post("control", body).then((answer) => answer.json()).then(({ done }) => notify(done), refused);
}

export const tune = (hertz) => command({ do: "tune", frequency_hz: Math.round(hertz) });

function onSubmit(id, count, act) {
  byId(id).onsubmit = (event) => {
    event.preventDefault();
    const text = event.target.value.value.trim();
    const numbers = (count === 1 ? [text.replace(",", ".")] : text.split(/[,;\s]+/)).map((part) => Number(part || NaN));
    if (numbers.length !== count || !numbers.every(Number.isFinite)) {
      return notify(count === 1 ? "that is not a number" : "give the latitude and the longitude, as in 52.2041, -0.1087", true);
    }
    document.activeElement.blur();
    act(...numbers);
  };
}

// A jolt of the car must not end a hunt.
function onSecondTap(id, act) {
  const [button, text] = [byId(id), byId(id).textContent];
  button.onclick = () => {
    const isSure = button.textContent !== text;
    button.textContent = isSure ? text : "Tap again";
    if (isSure) act();
    else setTimeout(() => { button.textContent = text; }, SURE_MS);
  };
}

async function save(name) {
  const address = URL.createObjectURL(await fetchFile(name));
  element("a", { href: address, download: name }).click();
  setTimeout(URL.revokeObjectURL, 60_000, address);
}

function drawTurn(turn) {
  const isNew = byId("turn").hidden;
  byId("turn").hidden = !turn;
  if (!turn) return;
  if (isNew) byId("turn").scrollIntoView({ block: "center" });
  const arcs = turn.is_done.flatMap((way, ring) => way.map((isDone, sector) => {
    const [radius, turns] = [44 - 13 * ring, [0.08, 0.92].map((part) => 2 * Math.PI * (sector + part) / way.length)];
    const [from, to] = turns.map((angle) => [radius * Math.sin(angle), -radius * Math.cos(angle)]);
    return shape("path", { d: `M${from} A${radius} ${radius} 0 0 1 ${to}`, class: isDone ? "done" : "" });
  }));
  byId("coverage").replaceChildren(...arcs);
  const [right, left] = turn.is_done.map((way) => (100 * way.filter(Boolean).length / way.length).toFixed(0));
  const range = turn.range_m === null ? "No GPS fix yet" : `${length(turn.range_m)} from the beacon`;
  setText("turn-words", `Turning right ${right}%\nTurning left ${left}%\n${range}${turn.range_m < LEAST_RANGE_M ? ": drive further off" : ""}`);
}

function drawNotices(notices) {
  const newest = notices.at(-1);
  if (newest && lastNotice !== null && newest.number !== lastNotice) notify(newest.text, newest.is_warning);
  lastNotice = newest?.number ?? 0;
}

export function drawControls(state) {
  if (state && !latest && key) fetchJson("key.json").then(() => { hasKey = true; }, () => { hasKey = false; });
  if (state && latest && state.panel.tuning.frequency_hz !== latest.panel.tuning.frequency_hz && canTune()) showTunedFox();
  latest = state;
  if (!state) return;
  const { offered, tuning, foxes, recording, recording_trouble: trouble, turn, notices } = state.panel;
  for (const part of document.querySelectorAll("[data-needs]")) part.hidden = !hasKey || !offered.includes(part.dataset.needs);
  byId("locked").hidden = hasKey || !offered.length;
  byId("no-controls").hidden = offered.length > 0;
  byId("tap-to-tune").hidden = !canTune();
  const shown = { tune: tuning.frequency_hz && tuning.frequency_hz / 1e6, gain: tuning.gain_db, squelch: tuning.squelch_percent };
  for (const [id, value] of Object.entries(shown)) byId(id).value.placeholder = value ?? "";
  setButtons(byId("foxes"), foxes.map(({ name, frequency, hz }) => ({
    text: name ? `${name}\n${frequency}` : frequency, isOn: hz === tuning.frequency_hz, onclick: () => tune(hz),
  })));
  setText("record", recording ? "Stop recording" : "Record");
  press("record", Boolean(recording));
  byId("trouble").hidden = !trouble;
  setText("trouble", trouble ? sentence(trouble) : "");
  drawTurn(turn);
  drawNotices(notices);
}

byId("open-controls").onclick = () => { byId("controls").hidden = false; };
byId("close-controls").onclick = () => { byId("controls").hidden = true; };
onSubmit("tune", 1, (megahertz) => tune(1e6 * megahertz));
onSubmit("gain", 1, (gainDb) => command({ do: "gain", gain_db: gainDb }));
onSubmit("squelch", 1, (percent) => command({ do: "squelch", squelch_percent: percent }));
onSubmit("calibrate", 2, (latDeg, lonDeg) => command({ do: "calibrate", lat_deg: latDeg, lon_deg: lonDeg }));
byId("beacon-here").onclick = () => {
  if (latest?.lat_deg == null) return notify("the GPS has no fix", true);
  byId("calibrate").value.value = `${latest.lat_deg.toFixed(6)}, ${latest.lon_deg.toFixed(6)}`;
};
byId("record").onclick = () => command({ do: "record", on: !latest?.panel.recording });
onSecondTap("reset", () => command({ do: "reset" }));
byId("use-turn").onclick = () => command({ do: "end_turn", use: true });
byId("drop-turn").onclick = () => command({ do: "end_turn", use: false });
byId("downloads").onclick = ({ target }) => target.dataset.file && save(target.dataset.file).catch(refused);

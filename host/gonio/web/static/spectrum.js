// The waterfall, and the list of sources.

import { canTune, refused, tune } from "./controls.js";
import { byId, bytesOf, degrees, element, setButtons, signedTurn } from "./parts.js";
import { poll, post } from "./server.js";

const ROWS = 120;
const NO_BEARING = 255;
const STEP_DEG = 1.5;
const [SAME_CHANNEL_HZ, SAME_TALKER_DEG, HIGHEST_SOUND_HZ] = [3e3, 25, 1e5];
const [PICKABLE_MS, KEPT_MS, MOST_SLOTS] = [4000, 30_000, 40];
const [FINGER_PX, TUNING_STEP_HZ] = [12, 500];
const slots = [];

function colourOf(hueDeg, saturation, value) {
  const part = (turn) => {
    const sixth = (turn + hueDeg / 60) % 6;
    return 255 * value * (1 - saturation * Math.max(0, Math.min(sixth, 4 - sixth, 1)));
  };
  return [part(5), part(3), part(1)];
}

function drawWaterfall({ shape: [rows, columns], cells, band_hz: [low, high] }) {
  if (!rows) return;
  const canvas = Object.assign(byId("waterfall"), { width: columns, height: ROWS });
  const [image, bytes] = [new ImageData(columns, rows), bytesOf(cells)];
  for (let cell = 0; cell < rows * columns; cell++) {
    const [strength, hue] = [Math.sqrt(bytes[2 * cell] / 255), bytes[2 * cell + 1]];
    const colour = hue === NO_BEARING ? colourOf(0, 0, 0.06 + 0.5 * strength) : colourOf(hue * STEP_DEG, 0.85, 0.2 + 0.8 * strength);
    image.data.set([...colour, 255], 4 * ((rows - 1 - Math.floor(cell / columns)) * columns + cell % columns));
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
  const label = (hertz) => (high > 1e6 ? `${(hertz / 1e6).toFixed(3)} MHz` : `${(hertz / 1e3).toFixed(1)} kHz`);
  byId("band").replaceChildren(...[low, (low + high) / 2, high].map((hertz) => element("span", { textContent: label(hertz) })));
}

const follow = (source) => post("follow", source && { frequency_hz: source.frequency_hz, az_deg: source.az_deg }).catch(refused);

// A source keeps its button, through short silences too, so that a tap never lands on another.
function fillSlots(sources) {
  const [nowMs, taken] = [Date.now(), new Set()];
  const turnDeg = (slot, source) => Math.abs(signedTurn(slot.source.az_deg - source.az_deg));
  const isSame = (slot, source) => (source.frequency_hz < HIGHEST_SOUND_HZ
    ? turnDeg(slot, source) < SAME_TALKER_DEG
    : Math.abs(slot.source.frequency_hz - source.frequency_hz) <= Math.max(source.bandwidth_hz / 2, SAME_CHANNEL_HZ));
  const pairs = slots.flatMap((slot) => sources.filter((source) => isSame(slot, source)).map((source) => [slot, source]));
  for (const [slot, source] of pairs.sort((one, other) => turnDeg(...one) - turnDeg(...other))) {
    if (taken.has(slot) || taken.has(source)) continue;
    taken.add(Object.assign(slot, { source, heardMs: nowMs })).add(source);
  }
  for (const source of sources.filter((one) => !taken.has(one))) {
    const free = slots.findIndex((slot) => nowMs - slot.heardMs > KEPT_MS);
    if (free >= 0 || slots.length < MOST_SLOTS) slots[free < 0 ? slots.length : free] = { source, heardMs: nowMs };
  }
  return nowMs;
}

function drawSources({ sources, is_picked: isPicked }) {
  const nowMs = fillSlots(sources);
  setButtons(byId("sources"), [
    { text: "The strongest", isOn: !isPicked, onclick: () => follow(null) },
    ...slots.map(({ source, heardMs }) => {
      const [isHeard, bearing] = [heardMs === nowMs, source.valid ? degrees(source.bearing_deg, 1) : "doubtful"];
      return {
        text: `${source.name}\n${isHeard ? `${bearing}, ${source.snr_db.toFixed(0)} dB` : "silent"}`,
        isOn: isHeard && source.is_followed,
        isGone: nowMs - heardMs > PICKABLE_MS,
        colour: isHeard && source.valid ? `rgb(${colourOf(source.bearing_deg, 0.85, 1)})` : "",
        onclick: () => follow(source),
      };
    }),
  ]);
}

// A finger is wider than a channel, so the tap goes to the strongest column near it.
function tappedHz({ offsetX, target }, { shape: [rows, columns], cells, band_hz: [low, high] }) {
  const [bytes, middle] = [bytesOf(cells), Math.floor(offsetX / target.clientWidth * columns)];
  const reach = Math.ceil(FINGER_PX / target.clientWidth * columns);
  const sums = Array.from({ length: columns }, (_, column) => (Math.abs(column - middle) > reach ? 0 : 1e-3 / (1 + Math.abs(column - middle))));
  for (let cell = 0; cell < rows * columns; cell++) if (sums[cell % columns]) sums[cell % columns] += bytes[2 * cell];
  return Math.round((low + (high - low) * (sums.indexOf(Math.max(...sums)) + 0.5) / columns) / TUNING_STEP_HZ) * TUNING_STEP_HZ;
}

export function startSpectrum() {
  byId("spectrum").hidden = false;
  byId("pairs").hidden = true;
  poll(() => "spectrum.json", 400, (spectrum) => {
    byId("spectrum").classList.toggle("stale", !spectrum);
    byId("waterfall").onclick = (tap) => spectrum?.shape[0] && canTune() && tune(tappedHz(tap, spectrum));
    if (spectrum) drawWaterfall(spectrum);
    drawSources(spectrum ?? { sources: [], is_picked: false });
  });
}

// The waterfall, and the list of sources.

import { byId, bytesOf, degrees, element, poll, setButtons } from "./parts.js";

const ROWS = 120;
const NO_BEARING = 255;
const STEP_DEG = 1.5;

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

const follow = (source) => fetch("follow", {
  method: "POST",
  headers: { "Content-Type": "application/json" },
  body: JSON.stringify(source && { frequency_hz: source.frequency_hz, az_deg: source.az_deg }),
}).catch(() => {});

function drawSources({ sources, is_picked: isPicked }) {
  setButtons(byId("sources"), [
    { text: "The strongest", isOn: !isPicked, onclick: () => follow(null) },
    ...sources.map((source) => ({
      text: `${source.name}\n${source.valid ? degrees(source.bearing_deg, 1) : "doubtful"}, ${source.snr_db.toFixed(0)} dB`,
      isOn: source.is_followed,
      colour: source.valid ? `rgb(${colourOf(source.bearing_deg, 0.85, 1)})` : "",
      onclick: () => follow(source),
    })),
  ]);
}

export function startSpectrum() {
  byId("spectrum").hidden = false;
  byId("pairs").hidden = true;
  poll(() => "spectrum.json", 400, (spectrum) => {
    if (!spectrum) return drawSources({ sources: [], is_picked: false });
    drawWaterfall(spectrum);
    drawSources(spectrum);
  });
}

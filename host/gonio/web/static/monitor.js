// The dial, the numbers and the charts. Charts are drawn in the page's own pixels, so that labels keep their size.

import { drawControls } from "./controls.js";
import { drawDrive } from "./drive.js";
import { startMap } from "./map.js";
import { byId, degrees, setText, shape, signedTurn } from "./parts.js";
import { link, poll, whenWoken } from "./server.js";
import { startSpectrum } from "./spectrum.js";

const RADIUS = 100;
const POLL_MS = 150;

function onRose(bearingDeg, radius) {
  const angle = bearingDeg * Math.PI / 180;
  return [radius * Math.sin(angle), -radius * Math.cos(angle)];
}

function spoke(bearingDeg, inner, outer, style) {
  const [[x1, y1], [x2, y2]] = [onRose(bearingDeg, inner), onRose(bearingDeg, outer)];
  return shape("line", { x1, y1, x2, y2, class: style });
}

function drawRose(headingDeg, isSky) {
  const parts = [shape("circle", { r: RADIUS, class: "grid" })];
  for (const elevation of isSky ? [30, 60] : []) {
    const r = RADIUS * (1 - elevation / 90);
    parts.push(shape("circle", { r, class: "grid" }), shape("text", { x: 11, y: 7 - r }, `${elevation}°`));
  }
  for (let bearing = 0; bearing < 360; bearing += 5) {
    parts.push(spoke(bearing, RADIUS - (bearing % 30 ? 2 : 5), RADIUS, "tick"));
    if (bearing % 30) continue;
    const [x, y] = onRose(bearing, RADIUS + 14);
    const cardinal = headingDeg !== null && "NESW"[bearing / 90];
    parts.push(spoke(bearing, 0, RADIUS - 5, "grid"));
    parts.push(shape("text", { x, y, class: cardinal ? "cardinal" : "" }, cardinal || `${bearing}°`));
  }
  parts.push(shape("path", { d: "M0 -10 L4 4 L0 1 L-4 4 Z", class: "nose", transform: `rotate(${headingDeg ?? 0})` }));
  byId("rose").replaceChildren(...parts);
  byId("legend").textContent = `Clockwise from ${headingDeg === null ? "the nose" : "north"}. Shading is ±2σ.`
    + (isSky ? " The centre is overhead." : "");
}

function pointer(bearingDeg, bearing, style) {
  const group = shape("g", { class: style, transform: `rotate(${bearingDeg})` });
  const halfDeg = Math.min(Math.max(2 * bearing.sigma_deg, 0.3), 179.9);
  const arc = `A${RADIUS} ${RADIUS} 0 ${halfDeg > 90 ? 1 : 0} 1 ${onRose(halfDeg, RADIUS)}`;
  group.append(shape("path", { d: `M0 0 L${onRose(-halfDeg, RADIUS)} ${arc} Z`, class: "wedge" }));
  group.append(spoke(0, 0, RADIUS, "needle"));
  if (bearing.elevation_deg !== null) {
    const cy = -RADIUS * (1 - Math.abs(bearing.elevation_deg) / 90);
    const r = Math.min(2 * bearing.sky_sigma_deg / 90, 1) * RADIUS;
    group.append(shape("circle", { cy, r, class: "wedge" }), shape("circle", { cy, r: 2.4, class: "dot" }));
  }
  return group;
}

function drawBearing(bearing, headingDeg) {
  const hasMirror = bearing !== null && bearing.mirror_deg !== null;
  const isSky = bearing ? bearing.elevation_deg !== null : !byId("elevation-row").hidden;
  drawRose(headingDeg, isSky);
  byId("pointers").replaceChildren(
    ...(hasMirror ? [pointer(bearing.mirror_deg, bearing, "behind")] : []),
    ...(bearing ? [pointer(bearing.deg, bearing, "front")] : []),
  );
  byId("bearing").textContent = bearing ? degrees(bearing.deg) : "–";
  byId("sigma").textContent = bearing ? `± ${degrees(bearing.sigma_deg)}` : "";
  byId("mirror").textContent = hasMirror
    ? `or ${degrees(bearing.mirror_deg)} (dashed): this array cannot tell front from back` : "";
  byId("elevation-row").hidden = !isSky;
  byId("elevation").textContent = bearing && isSky ? degrees(bearing.elevation_deg) : "–";
  byId("age").textContent = bearing ? `${bearing.age_s.toFixed(1)} s` : "–";
  byId("confidence").textContent = bearing ? `${(100 * bearing.confidence).toFixed(1)}%` : "–";
}

function drawResiduals(residuals, noiseDeg) {
  const limitDeg = Math.min(4 * noiseDeg, 180);
  const yOf = (deg) => 78 - 70 * Math.max(-1, Math.min(deg / limitDeg, 1));
  const right = byId("residuals").clientWidth - 2;
  const slot = (right - 48) / Math.max(residuals.length, 1);
  const parts = [shape("rect", { x: 48, y: yOf(noiseDeg), width: Math.max(right - 48, 0), height: yOf(-noiseDeg) - yOf(noiseDeg), class: "band" })];
  for (const deg of [-limitDeg, 0, limitDeg]) {
    parts.push(shape("line", { x1: 48, x2: right, y1: yOf(deg), y2: yOf(deg), class: "grid" }));
    parts.push(shape("text", { x: 22, y: yOf(deg) }, `${+deg.toPrecision(3)}°`));
  }
  residuals.forEach(([pair, deg], index) => {
    const x = 48 + slot * (index + 0.5);
    const width = Math.min(slot * 0.6, 36);
    const box = { x: x - width / 2, y: Math.min(yOf(deg), yOf(0)), width, height: Math.abs(yOf(deg) - yOf(0)) + 0.5 };
    parts.push(shape("rect", { ...box, class: Math.abs(deg) > 3 * noiseDeg ? "bar large" : "bar" }));
    if (index % Math.ceil(40 / slot) === 0) parts.push(shape("text", { x, y: 162 }, pair));
  });
  byId("residuals").replaceChildren(...parts);
}

// The scale centres on the data, so that a source near north does not jump from edge to edge.
function drawTrace(trace, spanS) {
  const [east, north] = trace.map(([, deg]) => onRose(deg, 1)).reduce(([a, b], [x, y]) => [a + x, b - y], [0, 0]);
  const meanDeg = Math.atan2(east, north) * 180 / Math.PI;
  const reachDeg = Math.max(0, ...trace.map(([, deg]) => Math.abs(signedTurn(deg - meanDeg))));
  const stepDeg = [0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 45].find((step) => trace.length && 1.5 * step >= reachDeg) ?? 90;
  const centreDeg = Math.round(meanDeg / stepDeg) * stepDeg;
  const right = byId("trace").clientWidth - 16;
  const xOf = (ageS) => right - (right - 60) * ageS / spanS;
  const yOf = (offsetDeg) => 86 - 38 * offsetDeg / stepDeg;
  const parts = [];
  for (let line = -2; line <= 2; line++) {
    const y = yOf(line * stepDeg);
    parts.push(shape("line", { x1: 60, x2: right, y1: y, y2: y, class: "grid" }));
    parts.push(shape("text", { x: 26, y }, degrees((centreDeg + line * stepDeg + 720) % 360, stepDeg < 1 ? 1 : 0)));
  }
  for (let ageS = 0; ageS <= spanS; ageS += right < 480 ? 20 : 10) parts.push(shape("text", { x: xOf(ageS), y: 178 }, ageS ? `−${ageS} s` : "now"));
  for (const [ageS, ...bearings] of trace) {
    bearings.forEach((deg, isMirror) => {
      const offsetDeg = signedTurn(deg - centreDeg);
      if (deg === null || Math.abs(offsetDeg) > 2 * stepDeg) return;
      parts.push(shape("circle", { cx: xOf(ageS), cy: yOf(offsetDeg), r: isMirror ? 1 : 1.8, class: isMirror ? "dot behind" : "dot" }));
    });
  }
  byId("trace").replaceChildren(...parts);
}

function setPill(id, text, tone) {
  setText(id, text);
  byId(id).dataset.tone = tone;
}

function draw(state) {
  document.title = byId("station").textContent = state.station;
  document.body.dataset.signal = state.signal;
  byId("frequency").textContent = state.frequency;
  byId("rate").textContent = state.rate_hz.toFixed(0);
  byId("valid").textContent = `${(100 * state.valid_share).toFixed(0)}%`;
  byId("meter").value = state.level_percent ?? 0;
  byId("level").textContent = state.level_percent === null ? "–" : `${state.level_percent}%`;
  byId("lost").textContent = state.lost.toLocaleString("en");
  setPill("signal", state.signal.includes("signal") ? state.signal : `signal: ${state.signal}`, state.signal === "no signal" ? "bad" : state.signal);
  setPill("link", `${state.link}: ${state.source}`, state.link === "reconnecting" ? "bad" : "good");
  byId("gps").hidden = !state.gps;
  setPill("gps", `GPS: ${state.gps}`, { "no fix": "bad", fix: "good" }[state.gps] ?? "doubtful");
  byId("noise").textContent = state.noise_deg === null ? "–" : `${+state.noise_deg.toPrecision(3)}°`;
  byId("hunt").classList.toggle("unfed", state.signal === "waiting" && state.rate_hz === 0);
  byId("advice").hidden = !state.advice || Boolean(state.panel.turn);
  byId("advice").textContent = state.advice ?? "";
  drawBearing(state.bearing, state.heading_deg);
  drawResiduals(state.residuals, state.phase_noise_deg);
  drawTrace(state.trace, state.trace_s);
}

let last = null;
function take(state) {
  drawDrive(state);
  drawControls(state);
  if (state?.has_map && byId("hunt").hidden) startMap();
  if (state?.has_spectrum && byId("spectrum").hidden) startSpectrum();
  if (state) return draw(last = state);
  const silent = { signal: "waiting", bearing: null, level_percent: null, residuals: [], rate_hz: 0, valid_share: 0 };
  if (last) draw({ ...last, ...silent, gps: null, advice: null, noise_deg: null });
  setPill("link", link.isRefused ? "this page needs the key" : "the monitor has stopped", "bad");
}
whenWoken(() => take(null));
poll(() => "state.json", POLL_MS, take);

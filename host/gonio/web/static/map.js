// The hunt in words, and the buttons around its map.

import { byId, degrees, element, isPressed, length, press, sentence, setButtons, setText, signedTurn } from "./parts.js";
import { Chart } from "./chart.js";
import { fetchJson, link, poll, whenWoken } from "./server.js";

const POLL_MS = 500;
const MARKUP = `
  <p class="lead" id="to-go" role="status">no place yet</p>
  <div id="map-frame">
    <div id="map"></div>
    <div class="buttons" id="zoom">
      <button id="zoom-in" aria-label="Zoom in">+</button>
      <button id="zoom-out" aria-label="Zoom out">−</button>
    </div>
    <span id="north">↑ N</span>
    <div id="scale"></div>
    <span id="credit"></span>
  </div>
  <div class="buttons" id="views">
    <button id="show-all" aria-pressed="true">All</button>
    <button id="follow-car" aria-pressed="false">Follow</button>
    <button id="heading-up" aria-pressed="false">Heading up</button>
    <a id="navigate" class="button" rel="noreferrer">Navigate</a>
  </div>
  <div id="transmitters" class="buttons"></div>
  <div id="words"><p id="next"></p><p id="place"></p></div>
  <ul id="stations"></ul>`;

const wanted = { hz: 0, number: 0 };
export const hunt = { latest: null };
export const showTunedFox = () => Object.assign(wanted, { hz: 0, number: 0 });

function wayFrom(station) {
  if (station.distance_m === null) return "";
  const way = `${length(station.distance_m)} at ${degrees(station.bearing_deg, 0)}`;
  if (station.heading_deg === null) return way;
  const turn = signedTurn(station.bearing_deg - station.heading_deg);
  return `${way}, ${Math.abs(turn) < 5 ? "ahead" : `${degrees(Math.abs(turn), 0)} ${turn > 0 ? "right" : "left"}`}`;
}

// Apple's phones do not open geo: addresses.
function navigatorAddress(place) {
  const where = `${place.lat_deg.toFixed(6)},${place.lon_deg.toFixed(6)}`;
  return /iPhone|iPad|Macintosh/.test(navigator.userAgent) ? `maps://?daddr=${where}` : `geo:${where}?q=${where}`;
}

function drawWords({ place, stations, transmitters, shown_hz: shownHz }) {
  const where = place?.valid ? `${place.lat_deg.toFixed(5)}, ${place.lon_deg.toFixed(5)}` : "";
  const isAlone = stations.length === 1;
  setText("to-go", (isAlone && wayFrom(stations[0])) || where || "no place yet");
  setText("place", place?.valid
    ? `${isAlone ? `${where}. ` : ""}95% within ${length(place.major_m)} by ${length(place.minor_m)}, from ${place.bearings} bearings.`
    : sentence(place?.reason ?? "no valid bearing has come"));
  setText("next", place?.advice ? `Next, ${place.advice}.` : "");
  if (place?.valid) byId("navigate").href = navigatorAddress(place);
  else byId("navigate").removeAttribute("href");
  byId("stations").replaceChildren(...stations.map((station) => element("li", {
    textContent: [`${station.name}, ${station.status}`, isAlone ? "" : wayFrom(station)].filter(Boolean).join("; "),
    className: station.is_well ? "" : "lost",
  })));
  setButtons(byId("transmitters"), transmitters.length < (place ? 2 : 1) ? [] : transmitters.map(({ hz, name, transmitter = null }) => ({
    text: name,
    isOn: hz === shownHz && transmitter === place?.transmitter,
    onclick: () => { Object.assign(wanted, { hz: hz ?? 0, number: transmitter ?? 0 }); },
  })));
}

function wireButtons(chart) {
  const choose = (view, isHeadingUp = false) => {
    press("show-all", view === "all");
    press("follow-car", view === "follow");
    press("heading-up", isHeadingUp);
    chart.setView(view, isHeadingUp);
  };
  byId("show-all").onclick = () => choose("all");
  byId("follow-car").onclick = () => choose("follow");
  byId("heading-up").onclick = () => choose("follow", !isPressed("heading-up"));
  chart.onPan = () => choose("free");
  chart.onZoom = () => isPressed("show-all") && choose(hunt.latest?.stations.length === 1 ? "follow" : "free");
  byId("zoom-in").onclick = () => chart.zoomBy(1);
  byId("zoom-out").onclick = () => chart.zoomBy(-1);
}

export function startMap() {
  Object.assign(byId("hunt"), { hidden: false, innerHTML: MARKUP });
  const chart = new Chart();
  wireButtons(chart);
  const draw = (map) => {
    byId("hunt").classList.toggle("stale", !map);
    if (map && !hunt.latest) fetchJson("background.json").then((tiles) => chart.setBackground(tiles), () => {});
    hunt.latest = map;
    if (!map) return setText("to-go", link.isRefused ? "this needs the key" : "gonio has stopped");
    drawWords(map);
    chart.draw(map);
  };
  whenWoken(() => draw(null));
  poll(() => `map.json?hz=${wanted.hz}&transmitter=${wanted.number}${chart.viewQuery()}`, POLL_MS, draw);
}

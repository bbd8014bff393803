// The live map. Points come in Web Mercator, from 0 to 1 over the world, and are drawn in the page's own pixels.

import { byId, bytesOf, degrees, element, fetchJson, poll, setButtons, shape, signedTurn } from "./parts.js";

const TILE_PX = 256;
const MOST_ZOOM = 18;
const view = { zoom: 0, wantedHz: 0, wantedNumber: 0, tiles: null, last: null };

const length = (metres) => (metres < 1000 ? `${metres.toFixed(metres < 10 ? 1 : 0)} m` : `${(metres / 1000).toFixed(metres < 1e5 ? 1 : 0)} km`);

function heatImage({ cells, levels }) {
  const canvas = element("canvas", { width: cells, height: cells });
  const image = new ImageData(cells, cells);
  bytesOf(levels).forEach((level, cell) => image.data.set([255, 210 - 0.65 * level, 30, 0.75 * level], 4 * cell));
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas.toDataURL();
}

function drawTiles(worldPx, left, top, width, height) {
  const z = Math.max(0, Math.min(Math.round(Math.log2(worldPx / TILE_PX)), MOST_ZOOM));
  const [count, holder] = [2 ** z, byId("tiles")];
  const [size, old] = [worldPx / count, new Map([...holder.children].map((tile) => [tile.dataset.key, tile]))];
  for (let x = Math.floor(left / size); x * size < left + width; x++) {
    for (let y = Math.max(Math.floor(top / size), 0); y * size < top + height && y < count; y++) {
      const key = `${z}/${x}/${y}`;
      const href = view.tiles.replace("{z}", z).replace("{x}", ((x % count) + count) % count).replace("{y}", y);
      const tile = old.get(key) ?? holder.appendChild(shape("image", { href, "data-key": key }));
      tile.onerror = () => tile.setAttribute("visibility", "hidden");
      old.delete(key);
      for (const [name, value] of Object.entries({ x: x * size - left, y: y * size - top, width: size + 0.5, height: size + 0.5 })) {
        tile.setAttribute(name, value);
      }
    }
  }
  old.forEach((tile) => tile.remove());
}

function scaleBar(metresPerPx, height) {
  const power = 10 ** Math.floor(Math.log10(110 * metresPerPx));
  const metres = power * [5, 2, 1].find((step) => step * power <= 110 * metresPerPx);
  return [
    shape("path", { d: `M12 ${height - 18} v6 h${metres / metresPerPx} v-6`, class: "scale" }),
    shape("text", { x: 16, y: height - 26, class: "label start" }, length(metres)),
    shape("text", { x: 12, y: 18, class: "label start" }, "↑ north"),
  ];
}

function stationMarks(station, pixelsOf, width) {
  const [x, y] = pixelsOf(station.at);
  const style = station.is_well ? "station" : "station lost";
  const mark = station.heading_deg === null
    ? shape("circle", { cx: x, cy: y, r: 6, class: style })
    : shape("path", { d: "M0 -11 L8 9 L0 4 L-8 9 Z", transform: `translate(${x} ${y}) rotate(${station.heading_deg})`, class: style });
  const side = x < 70 ? " start" : x > width - 70 ? " end" : "";
  return [mark, shape("text", { x, y: y + 22, class: `label${side}` }, station.name.slice(0, 24))];
}

function drawMap(map) {
  const { clientWidth: width, clientHeight: height } = byId("map-frame");
  const worldPx = 2 ** view.zoom * Math.min(width, height) / map.frame.size;
  const centre = view.zoom > 0 && map.target ? map.target : map.frame.centre;
  const [left, top] = [centre[0] * worldPx - width / 2, centre[1] * worldPx - height / 2];
  const pixelsOf = ([x, y]) => [x * worldPx - left, y * worldPx - top];
  const line = (points, style) => shape("polyline", { points: points.map(pixelsOf).join(" "), class: style });
  const parts = [];
  if (view.tiles) drawTiles(worldPx, left, top, width, height);
  if (map.heat) {
    const [[x, y], size] = [pixelsOf(map.heat.centre), map.heat.size * worldPx];
    parts.push(shape("image", { x: x - size / 2, y: y - size / 2, width: size, height: size, href: heatImage(map.heat), class: "heat" }));
  }
  parts.push(...map.rays.map((ray) => line(ray.points, ray.is_mirror ? "ray mirror" : "ray")));
  parts.push(...map.stations.map((station) => line(station.track, "track")));
  const shown = map.target ? [{ target: map.target, ellipse: map.ellipse, transmitter: map.place.transmitter }] : [];
  for (const { target, ellipse, transmitter } of [...map.others, ...shown]) {
    const [x, y] = pixelsOf(target);
    parts.push(line(ellipse, "ellipse"), shape("path", { d: `M${x - 14} ${y} h9 m10 0 h9 M${x} ${y - 14} v9 m0 10 v9`, class: "target" }));
    if (transmitter) parts.push(shape("text", { x, y: y - 20, class: "label" }, `fox ${transmitter}`));
  }
  parts.push(...map.stations.filter((station) => station.at).flatMap((station) => stationMarks(station, pixelsOf, width)));
  byId("drawing").replaceChildren(...parts, ...scaleBar(map.frame.metres / worldPx, height));
}

function wayFrom(station) {
  if (station.distance_m === null) return "";
  const way = `${length(station.distance_m)} at ${degrees(station.bearing_deg, 0)}`;
  if (station.heading_deg === null) return way;
  const turn = signedTurn(station.bearing_deg - station.heading_deg);
  return `${way}, ${Math.abs(turn) < 5 ? "straight ahead" : `${degrees(Math.abs(turn), 0)} to the ${turn > 0 ? "right" : "left"}`}`;
}

function drawWords({ place, stations, transmitters, shown_hz: shownHz }) {
  const where = place?.valid ? `${place.lat_deg.toFixed(5)}, ${place.lon_deg.toFixed(5)}` : "";
  const isAlone = stations.length === 1;
  byId("to-go").textContent = (isAlone && wayFrom(stations[0])) || where || "no place yet";
  byId("place").textContent = place?.valid
    ? `${isAlone ? `${where}. ` : ""}95% within ${length(place.major_m)} by ${length(place.minor_m)}, from ${place.bearings} bearings.`
    : `${(place?.reason ?? "no valid bearing has come").replace(/^./, (first) => first.toUpperCase())}.`;
  byId("next").textContent = place?.advice ? `Next, ${place.advice}.` : "";
  byId("stations").replaceChildren(...stations.map((station) => element("li", {
    textContent: [`${station.name}, ${station.status}`, isAlone ? "" : wayFrom(station)].filter(Boolean).join("; "),
    className: station.is_well ? "" : "lost",
  })));
  setButtons(byId("transmitters"), transmitters.length < 2 ? [] : transmitters.map(({ hz, name, transmitter = null }) => ({
    text: name,
    isOn: hz === shownHz && transmitter === place.transmitter,
    onclick: () => { Object.assign(view, { wantedHz: hz ?? 0, wantedNumber: transmitter ?? 0 }); },
  })));
}

export async function startMap() {
  byId("hunt").hidden = false;
  for (const [id, step] of [["zoom-in", 1], ["zoom-out", -1]]) {
    byId(id).onclick = () => {
      view.zoom = Math.max(-4, Math.min(view.zoom + step, 10));
      if (view.last?.frame) drawMap(view.last);
    };
  }
  view.tiles = await fetchJson("tiles.json").catch(() => null);
  poll(() => `map.json?hz=${view.wantedHz}&transmitter=${view.wantedNumber}`, 500, (map) => {
    byId("hunt").classList.toggle("stale", !map);
    if (!map) return byId("to-go").replaceChildren("gonio has stopped");
    drawWords(view.last = map);
    if (map.frame) drawMap(map);
  });
}

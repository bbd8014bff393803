// Draws a hunt with Leaflet. Points come in Web Mercator, from 0 to 1 over the world.

import { byId, bytesOf, element } from "./parts.js";
import { key } from "./server.js";

const WORLD_PX = 256; // at zoom 0
const MOST_ZOOM = 20;
const FOX_COLOURS = 6;
const latLng = ([x, y]) => L.CRS.EPSG3857.pointToLatLng(L.point(x * WORLD_PX, y * WORLD_PX), 0);

function heatImage({ cells, levels }) {
  const canvas = element("canvas", { width: cells, height: cells });
  const image = new ImageData(cells, cells);
  bytesOf(levels).forEach((level, cell) => image.data.set([255, 210 - 0.65 * level, 30, 0.65 * level], 4 * cell));
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas.toDataURL();
}

function mark(point, style, label, headingDeg = null) {
  const [holder, sign] = [element("div"), element("div", { className: `${style}${headingDeg === null ? "" : " heading"}` })];
  sign.style.rotate = `${headingDeg ?? 0}deg`;
  holder.append(sign, element("span", { className: "label", textContent: label }));
  const icon = L.divIcon({ html: holder, className: "mark", iconSize: [0, 0] });
  return L.marker(latLng(point), { icon, interactive: false, keyboard: false });
}

function shapesOf(map) {
  const line = (points, className) => L.polyline(points.map(latLng), { className, interactive: false });
  const shown = map.target ? [{ target: map.target, ellipse: map.ellipse, transmitter: map.place.transmitter }] : [];
  return [
    ...map.rays.map((ray) => line(ray.points, ray.is_mirror ? "ray mirror" : "ray")),
    ...map.stations.map((station) => line(station.track, "track")),
    ...[...map.others, ...shown].flatMap(({ target, ellipse, transmitter }) => {
      const colour = `fox-${((transmitter ?? 1) - 1) % FOX_COLOURS}`;
      return [line(ellipse, `ellipse ${colour}`), mark(target, `target ${colour}`, transmitter ? `fox ${transmitter}` : "")];
    }),
    ...map.stations.filter((station) => station.at).map((station) => mark(
      station.at, station.is_well ? "station" : "station lost", map.stations.length > 1 ? station.name.slice(0, 24) : "", station.heading_deg,
    )),
  ];
}

// The view is "all", "follow" or "free". Leaflet cannot turn, so with the heading up its whole square is turned.
export class Chart {
  #map = L.map("map", { zoomControl: false, attributionControl: false, zoomSnap: 0, maxZoom: MOST_ZOOM, fadeAnimation: false });
  #shapes = L.layerGroup().addTo(this.#map);
  #heat = L.imageOverlay("data:,", [[0, 0], [0, 0]], { className: "heat", zIndex: 0 });
  #tiles = null;
  #view = "all";
  #isHeadingUp = false;
  #isTouched = false;
  #latest = null;
  #heatLevels = null;
  onPan = () => {};
  onZoom = () => {};

  constructor() {
    this.#map.setView([0, 0], 2).on("dragstart", () => this.onPan());
    byId("scale").append(L.control.scale({ imperial: false }).addTo(this.#map).getContainer());
    const listen = (kind, listener) => byId("map").addEventListener(kind, listener, { capture: true, passive: true });
    for (const kind of ["wheel", "dblclick"]) listen(kind, () => this.onZoom());
    for (const kind of ["touchstart", "touchend", "touchcancel"]) {
      listen(kind, ({ touches }) => {
        this.#isTouched = touches.length > 0;
        if (touches.length > 1) this.onZoom();
      });
    }
  }

  setBackground(tiles) {
    this.#tiles?.remove();
    byId("credit").textContent = tiles?.attribution ?? "";
    if (!tiles) return;
    // A picture is fetched with no headers, so the monitor's own tiles take the key in their address. No other host's do.
    const url = tiles.url.startsWith("tile?") && key ? `${tiles.url}&key=${encodeURIComponent(key)}` : tiles.url;
    const [least, most] = tiles.zooms;
    const zooms = { minNativeZoom: least, maxNativeZoom: most, minZoom: Math.max(least - 2, 0), maxZoom: MOST_ZOOM };
    this.#tiles = L.tileLayer(url, zooms).addTo(this.#map);
  }

  setView(view, isHeadingUp) {
    [this.#view, this.#isHeadingUp] = [view, isHeadingUp];
    if (byId("map").classList.contains("turning") !== isHeadingUp) {
      byId("map").classList.toggle("turning", isHeadingUp);
      this.#map.invalidateSize({ animate: false });
    }
    this.#aim();
  }

  zoomBy(steps) {
    this.onZoom();
    this.#map.setZoom(this.#map.getZoom() + steps, { animate: false });
  }

  viewQuery() {
    if (!this.#latest) return "";
    const [{ x, y }, sidesPx] = [this.#map.project(this.#map.getCenter(), 0).divideBy(WORLD_PX), this.#map.getSize()];
    const size = 1.1 * Math.max(sidesPx.x, sidesPx.y) / WORLD_PX / 2 ** this.#map.getZoom();
    return size > 0 && size < 1 && Math.abs(x) < 2 && y > 0 && y < 1 ? `&view=${x},${y},${size}` : "";
  }

  draw(map) {
    this.#latest = map.frame && map;
    this.#aim();
    this.#shapes.clearLayers();
    shapesOf(map).forEach((shape) => shape.addTo(this.#shapes));
    if (!map.heat) return this.#heat.remove();
    const [[x, y], half] = [map.heat.centre, map.heat.size / 2];
    if (map.heat.levels !== this.#heatLevels) this.#heat.setUrl(heatImage(map.heat));
    this.#heatLevels = map.heat.levels;
    this.#heat.setBounds(L.latLngBounds(latLng([x - half, y - half]), latLng([x + half, y + half]))).addTo(this.#map);
  }

  #aim() {
    const map = this.#latest;
    const car = map?.stations.find((station) => station.at);
    byId("map-frame").style.setProperty("--turn", `${this.#isHeadingUp ? -(car?.heading_deg ?? 0) : 0}deg`);
    if (!map || this.#isTouched) return;
    if (this.#view === "follow" && car) this.#map.panTo(latLng(car.at), { animate: false });
    if (this.#view !== "all") return;
    const sidesPx = this.#map.getSize();
    const zoom = Math.floor(2 * Math.log2(Math.min(sidesPx.x, sidesPx.y) / WORLD_PX / map.frame.size) + 0.5) / 2;
    this.#map.setView(latLng(map.frame.centre), Math.max(zoom, 1), { animate: false });
  }
}

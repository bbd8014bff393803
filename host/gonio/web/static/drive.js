// The view for driving: one arrow, with the car's front at the top.

import { hunt } from "./map.js";
import { byId, isPressed, length, press, setText, signedTurn } from "./parts.js";

const OLD_S = 10;
const SPEAK_EVERY_MS = 8000;
let spokenMs = 0;
let spoken = "";

// Returns where to point, in degrees from the front; or only a caption, if nothing is known.
function wayToGo(state) {
  if (!state) return { caption: "No link to the monitor" };
  if (state.signal === "waiting" && state.rate_hz === 0) return { caption: "Nothing comes from the receiver" };
  const [car] = hunt.latest?.stations ?? [];
  if (car?.distance_m != null && car.heading_deg !== null) {
    const caption = `To the place, within ${length(hunt.latest.place.major_m)}`;
    return { turnDeg: signedTurn(car.bearing_deg - car.heading_deg), distanceM: car.distance_m, caption };
  }
  if (!state.bearing || state.signal === "doubtful") return { caption: "No valid bearing" };
  const caption = state.bearing.mirror_deg === null ? "The last bearing" : "The last bearing, or its mirror";
  return { turnDeg: signedTurn(state.bearing.deg - (state.heading_deg ?? 0)), caption };
}

function inWords({ turnDeg, distanceM, caption }, isOld) {
  if (turnDeg === undefined) return caption;
  if (isOld && distanceM === undefined) return "No new bearing";
  const degrees = 10 * Math.round(Math.abs(turnDeg) / 10);
  const way = degrees === 0 ? "ahead" : degrees > 160 ? "behind" : `${degrees} degrees ${turnDeg > 0 ? "right" : "left"}`;
  const far = distanceM >= 1000 ? `${(distanceM / 1000).toFixed(1)} kilometres` : `${10 * Math.round(distanceM / 10)} metres`;
  return distanceM === undefined ? way : `${way}, ${far}`;
}

function speak(way, isOld) {
  const words = inWords(way, isOld);
  if (!isPressed("speak") || Date.now() - spokenMs < SPEAK_EVERY_MS || words === spoken) return;
  [spokenMs, spoken] = [Date.now(), words];
  speechSynthesis.speak(Object.assign(new SpeechSynthesisUtterance(words), { lang: "en" }));
}

export function drawDrive(state) {
  const [way, ageS] = [wayToGo(state), state?.valid_age_s ?? null];
  const isOld = ageS === null || ageS > OLD_S;
  byId("drive").classList.toggle("old", isOld);
  byId("arrow").setAttribute("visibility", way.turnDeg === undefined ? "hidden" : "visible");
  byId("arrow").setAttribute("transform", `rotate(${way.turnDeg ?? 0})`);
  setText("drive-distance", way.distanceM === undefined ? "–" : length(way.distanceM));
  setText("drive-caption", way.caption);
  setText("drive-age", ageS === null ? "–" : ageS < 100 ? `${ageS.toFixed(0)} s ago` : `${(ageS / 60).toFixed(0)} min ago`);
  byId("drive-meter").value = state?.level_percent ?? 0;
  speak(way, isOld);
}

byId("open-drive").onclick = () => {
  byId("drive").hidden = false;
  navigator.wakeLock?.request().catch(() => {}); // browsers grant it only to localhost and https
};
byId("close-drive").onclick = () => { byId("drive").hidden = true; };
byId("drive").classList.add("dark");
byId("dark").onclick = () => press("dark", byId("drive").classList.toggle("dark"));
byId("speak").hidden = !window.speechSynthesis;
byId("speak").onclick = () => {
  press("speak", !isPressed("speak"));
  [spokenMs, spoken] = [0, ""];
  if (isPressed("speak")) speechSynthesis.speak(new SpeechSynthesisUtterance("")); // a phone allows speech only after a tap
};

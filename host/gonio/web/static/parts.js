// What the pages share. Text from a station only ever goes into textContent.

export const byId = (id) => document.getElementById(id);
export const degrees = (value, digits = 2) => `${value.toFixed(digits)}°`;
export const signedTurn = (deg) => ((deg % 360) + 540) % 360 - 180;
export const bytesOf = (base64) => Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));

export function shape(tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

export function element(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

// Buttons are kept and rewritten, since one that is replaced under a finger loses its tap.
export function setButtons(holder, entries) {
  while (holder.children.length > entries.length) holder.lastChild.remove();
  entries.forEach(({ text, isOn, colour = "", onclick }, index) => {
    const button = holder.children[index] ?? holder.appendChild(element("button"));
    if (button.textContent !== text) button.textContent = text;
    button.setAttribute("aria-pressed", isOn);
    button.style.borderLeftColor = colour;
    button.onclick = onclick;
  });
}

export async function fetchJson(path) {
  return (await fetch(path, { signal: AbortSignal.timeout(4000) })).json();
}

// Calls `draw` with each answer, and with null while the server is away.
export async function poll(pathOf, periodMs, draw) {
  const answer = await fetchJson(pathOf()).catch(() => null);
  setTimeout(poll, answer ? periodMs : 1000, pathOf, periodMs, draw);
  draw(answer);
}

// What the pages share. Text from a station only ever goes into textContent.

export const byId = (id) => document.getElementById(id);
export const degrees = (value, digits = 2) => `${value.toFixed(digits)}°`;
export const signedTurn = (deg) => ((deg % 360) + 540) % 360 - 180;
export const sentence = (text) => `${text.trim().replace(/^(?!\S+\.\w)./, (first) => first.toUpperCase())}.`;
export const length = (metres) => (metres < 1000 ? `${metres.toFixed(metres < 10 ? 1 : 0)} m` : `${(metres / 1000).toFixed(metres < 1e5 ? 1 : 0)} km`);
export const isPressed = (id) => byId(id).getAttribute("aria-pressed") === "true";
export const press = (id, isOn) => byId(id).setAttribute("aria-pressed", isOn);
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

export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

// Buttons are kept and rewritten, since one that is replaced under a finger loses its tap.
export function setButtons(holder, entries) {
  while (holder.children.length > entries.length) holder.lastChild.remove();
  entries.forEach(({ text, isOn, colour = "", isGone = false, onclick }, index) => {
    const button = holder.children[index] ?? holder.appendChild(element("button"));
    if (button.textContent !== text) button.textContent = text;
    button.setAttribute("aria-pressed", isOn);
    button.style.borderLeftColor = colour;
    button.disabled = isGone;
    button.onclick = onclick;
  });
}

// Numbers as words and as colours.

// Viridis keeps its order in every kind of colour blindness, and in grey.
const VIRIDIS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];

export function levelColour(percent) {
  const at = Math.min(Math.max(percent, 0), 99.99) / 25;
  const [from, to] = VIRIDIS.slice(Math.floor(at));
  return `rgb(${from.map((part, i) => Math.round(part + (at % 1) * (to[i] - part)))})`;
}

export function duration(seconds) {
  if (seconds >= 172800) return `${(seconds / 86400).toFixed(1)} d`;
  if (seconds >= 7200) return `${(seconds / 3600).toFixed(1)} h`;
  return seconds >= 120 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds)} s`;
}

export function watts(value) {
  const [size, unit] = [[1, "W"], [1e-3, "mW"]].find(([least]) => value >= least) ?? [1e-6, "µW"];
  return `${Number((value / size).toPrecision(3))} ${unit}`;
}

// Rewriting unchanged text would make a screen reader repeat it, and end a selection.
export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export const byId = (id) => document.getElementById(id);
export const fromTemplate = (id) => byId(id).content.firstElementChild.cloneNode(true);

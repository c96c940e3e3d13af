// Unpack what payload.py packed, and put it into words.

const DAY = 86400000;
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const UNKNOWN = 255;

function inflated(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}

async function unpack(packed) {
  const data = await inflated(packed.facts).json();
  await Promise.all(Object.entries(packed.arrays).map(async ([name, [type, base64]]) => {
    data[name] = new globalThis[type](await inflated(base64).arrayBuffer());
  }));
  data.count = data.size.length;
  return data;
}

// Text only ever enters the page as text.
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

function dateOf(day) {
  const date = new Date(day * DAY);
  return `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]} ${date.getUTCFullYear()}`;
}

function number(value) {
  return value.toLocaleString("en", value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
}

function layersOf(data, step) {
  return data.steps[step].isOutlook ? data.palette.outlookLayers : data.palette.layers;
}

function nameOf(data, cell) {
  return data.names[data.name[cell]];
}

// What is known of a cell in a dekad, line by line.
function describe(data, cell, step) {
  const at = cell * data.steps.length + step;
  const { label, last, isOutlook } = data.steps[step];
  const [state] = layersOf(data, step)[data.layer[at]];
  const percent = data.percent[at];
  const lines = [];
  if (isOutlook) {
    const isDry = state === data.palette.mayBeDry;
    const chance = percent === UNKNOWN ? state : `${percent} % chance of drought`;
    lines.push(`Outlook for ${label}: ${chance}${isDry ? `. ${state}` : ""}`);
  } else if (data.layer[at] >= data.palette.firstDrought) {
    const deficit = data.deficit[at];
    lines.push(
      `${label}: ${state} drought, index ${percent ? (percent / 100).toFixed(2) : "under 0.01"}`,
      `Onset: ${dateOf(last - data.age[at])}`,
      `Deficit: ${deficit < 1e6 ? number(deficit) : `${number(deficit / 1e6)} million`} m³`,
    );
  } else {
    lines.push(`${label}: ${state}${percent === UNKNOWN ? ", so there is no index" : ""}`);
  }
  if (data.understated[at]) lines.push(`${data.palette.dot[0]}: days are missing`);
  return lines;
}

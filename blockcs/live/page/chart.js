// Small charts on a canvas.

const MARGIN = { left: 46, right: 8, top: 10, bottom: 18 };
const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

function range(numbers, padding) {
  const [low, high] = [Math.min(...numbers), Math.max(...numbers)];
  const spare = high > low ? (high - low) * padding : Math.abs(high) / 10 || 1;
  return [low - spare, high + spare];
}

// Round numbers, at most about so many.
function ticks([low, high], most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= most);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step);
}

function stroke(pen, points, name, dashes = []) {
  pen.beginPath();
  pen.setLineDash(dashes);
  pen.strokeStyle = colour(name);
  points.forEach((point) => pen.lineTo(...point));
  pen.stroke();
}

function dot(pen, point, name) {
  pen.beginPath();
  pen.fillStyle = colour(name);
  pen.arc(...point, 3.5, 0, 2 * Math.PI);
  pen.fill();
}

// `points` are [x, y]. `level` is a dashed line with its `label`, and `marked` points are red.
export function draw(canvas, points, { level = null, label = "", marked = [], stems = false } = {}) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  points = points.filter(([, y]) => y !== null);
  if (!points.length) return;

  // An outlier must not flatten the other readings, so it is drawn at the edge.
  const usual = points.filter((point) => !marked.includes(point));
  const heights = [...(usual.length ? usual : points).map(([, y]) => y), ...(stems ? [0] : [])];
  const xs = range(points.map(([x]) => x), 0);
  const ys = range(level === null ? heights : [...heights, level], 0.1);
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const share = (value, [low, high]) => Math.min(Math.max((value - low) / (high - low), 0), 1);
  const at = ([x, y]) => [
    MARGIN.left + share(x, xs) * (right - MARGIN.left),
    bottom - share(y, ys) * (bottom - MARGIN.top),
  ];
  const across = (y) => xs.map((x) => at([x, y]));

  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  pen.fillStyle = colour("faint");
  pen.textAlign = "right";
  for (const y of ticks(ys, 4)) {
    stroke(pen, across(y), "rule");
    pen.fillText(short.format(y), MARGIN.left - 6, at([0, y])[1] + 4);
  }
  pen.fillText(Math.round(xs[1]).toLocaleString("en"), right, height - 3);
  pen.textAlign = "left";
  pen.fillText(Math.round(xs[0]).toLocaleString("en"), MARGIN.left, height - 3);
  if (level !== null) {
    stroke(pen, across(level), "good", [5, 4]);
    pen.fillStyle = colour("good");
    pen.fillText(label, MARGIN.left + 4, at([0, level])[1] - 4);
  }

  if (stems) {
    usual.forEach(([x, y]) => stroke(pen, [at([x, 0]), at([x, y])], "accent"));
  } else {
    pen.lineWidth = 2;
    pen.lineJoin = "round";
    stroke(pen, points.map(at), "accent");
    dot(pen, at(points.at(-1)), "accent");
  }
  marked.forEach((point) => dot(pen, at(point), "alarm"));
}

// Draws a file's waveform with its loops, its release marker and a ruler. Lengths are in CSS pixels.

/**
 * What is drawn of a file.
 * @typedef {object} Picture
 * @property {Sound} sound
 * @property {number} rate
 * @property {{first: number, last: number}[]} loops
 * @property {?number} markerFrame
 * @property {number} [oldMarkerFrame] Where the marker is without the changes.
 * @property {number} [fadeFrames] How much is shaded after the marker.
 * @property {{earliest: number, latest: number}} [markerRange] Where the marker may be dragged, if it may be.
 */

const COLOURS = {
  wave: "#3d4b57",
  loop: "#0072b2",
  marker: "#d55e00",
  fade: "#d55e0030",
  oldMarker: "#777",
  ruler: "#555",
  behindLabel: "#fffd",
};
const FONT = "12px system-ui, sans-serif";
// Each label has a line of its own, so that none covers another.
const BASELINES = { marker: 14, oldMarker: 30, loops: 46 };
// The box behind a label, which fits that font, and the gaps between the text and its line.
const LABEL = { ascent: 11, height: 15, padding: 2, gapToRight: 5, gapToLeft: 4, leastRoom: 8 };
// Loops are bars, stacked from the bottom. After so many rows they start again, to keep clear of the wave.
const LOOP_BARS = { bottomGap: 6, spacing: 7, height: 3, rows: 6 };
// A tick needs `leastSpacing` for its text, and none is drawn where that would be cut off at the right edge.
const RULER = { height: 18, tickHeight: 6, textIndent: 3, baseline: 13, leastSpacing: 80, rightMargin: 40 };
const LINE_WIDTH = 1.5;
// The wave's peak reaches this share of the height, up and down from the middle.
const PEAK_SHARE = 0.42;

/** Draws the frames that `view` holds of a `Picture`. With null for that, the canvas is left empty. */
export function drawWaveform(canvas, picture, view) {
  // Setting the size also clears the canvas.
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  if (!picture || !canvas.clientWidth) return;

  const { sound, rate, loops, markerFrame, oldMarkerFrame, fadeFrames } = picture;
  const hasMarker = markerFrame !== null;
  const painter = new Painter(canvas, view);
  if (fadeFrames) painter.shade(markerFrame, markerFrame + fadeFrames, COLOURS.fade);
  painter.wave(sound);
  painter.loops(loops);
  if (oldMarkerFrame !== undefined && oldMarkerFrame !== markerFrame) {
    painter.marker(oldMarkerFrame, { text: "before", colour: COLOURS.oldMarker, baseline: BASELINES.oldMarker });
  }
  if (hasMarker) painter.marker(markerFrame, { text: "release", colour: COLOURS.marker, baseline: BASELINES.marker });
  painter.ruler(rate);
  // The browser tests take hold of the marker by this.
  canvas.dataset.markerX = hasMarker ? view.xOf(markerFrame) : "";
}

class Painter {
  #pen;
  #view;
  #width;
  #height; // above the ruler

  constructor(canvas, view) {
    this.#pen = canvas.getContext("2d");
    this.#pen.scale(devicePixelRatio, devicePixelRatio);
    this.#pen.font = FONT;
    this.#view = view;
    this.#width = canvas.clientWidth;
    this.#height = canvas.clientHeight - RULER.height;
  }

  /** Fills the stretch between two frames. It is at least as wide as a line, so one frame twice gives a line. */
  shade(fromFrame, toFrame, colour, { top = 0, bottom = this.#height } = {}) {
    const left = this.#view.xOf(fromFrame);
    const width = Math.max(this.#view.xOf(toFrame) - left, LINE_WIDTH);
    this.#pen.fillStyle = colour;
    this.#pen.fillRect(left, top, width, bottom - top);
  }

  marker(frame, label) {
    this.shade(frame, frame, label.colour);
    this.#label(frame, label);
  }

  loops(loops) {
    if (!loops.length) return;
    loops.forEach(({ first, last }, index) => {
      const barTop = this.#height - LOOP_BARS.bottomGap - LOOP_BARS.spacing * (index % LOOP_BARS.rows);
      this.shade(first, last, COLOURS.loop, { top: barTop, bottom: barTop + LOOP_BARS.height });
      this.shade(first, first, COLOURS.loop, { bottom: barTop });
      this.shade(last, last, COLOURS.loop, { bottom: barTop });
    });
    const earliestStart = Math.min(...loops.map((loop) => loop.first));
    const text = loops.length > 1 ? "loops" : "loop";
    this.#label(earliestStart, { text, colour: COLOURS.loop, baseline: BASELINES.loops });
  }

  /** Draws the sum of the two channels, scaled so that the loudest frame in view fills the height. */
  wave(sound) {
    const columns = this.#columns(sound);
    // Silence must not be divided by.
    const peak = columns.reduce((largest, { low, high }) => Math.max(largest, high, -low), 1e-9);
    const yOf = (value) => this.#height * (0.5 - (PEAK_SHARE * value) / peak);
    const pen = this.#pen;
    pen.beginPath();
    for (const { x, low, high } of columns) {
      pen.lineTo(x, yOf(low));
      pen.lineTo(x, yOf(high));
    }
    pen.strokeStyle = COLOURS.wave;
    pen.lineJoin = "bevel";
    pen.stroke();
  }

  ruler(rate) {
    const view = this.#view;
    const tickS = roundStep(((view.frames / rate) * RULER.leastSpacing) / this.#width);
    // The small addition keeps a power of ten from being rounded to just below itself.
    const decimals = Math.max(-Math.floor(Math.log10(tickS) + 1e-9), 0);
    this.#pen.fillStyle = COLOURS.ruler;
    for (let tick = Math.ceil(view.firstFrame / rate / tickS); ; tick++) {
      const seconds = tick * tickS;
      const x = view.xOf(seconds * rate);
      const hasRoom = x < this.#width - RULER.rightMargin;
      if (!hasRoom) return;
      this.#pen.fillRect(x, this.#height, 1, RULER.tickHeight);
      this.#pen.fillText(`${seconds.toFixed(decimals)} s`, x + RULER.textIndent, this.#height + RULER.baseline);
    }
  }

  /** The lowest and the highest value in each pixel's width, or each frame's value where frames are wider. */
  #columns({ left, right, frames }) {
    const view = this.#view;
    const endFrame = Math.min(Math.ceil(view.firstFrame + view.frames) + 1, frames);
    const framesPerColumn = Math.max(Math.floor(view.frames / this.#width), 1);
    const columns = [];
    for (let start = Math.floor(view.firstFrame); start < endFrame; start += framesPerColumn) {
      let low = Infinity;
      let high = -Infinity;
      for (let frame = start; frame < Math.min(start + framesPerColumn, endFrame); frame++) {
        const value = left[frame] + right[frame];
        low = Math.min(low, value);
        high = Math.max(high, value);
      }
      columns.push({ x: view.xOf(start), low, high });
    }
    return columns;
  }

  /** Writes to the right of a frame, or to its left where the canvas ends. */
  #label(frame, { text, colour, baseline }) {
    const pen = this.#pen;
    const x = this.#view.xOf(frame);
    if (x < 0 || x > this.#width) return;
    const textWidth = pen.measureText(text).width;
    const fitsToRight = x + textWidth + LABEL.leastRoom <= this.#width;
    const left = fitsToRight ? x + LABEL.gapToRight : x - textWidth - LABEL.gapToLeft;
    pen.fillStyle = COLOURS.behindLabel;
    pen.fillRect(left - LABEL.padding, baseline - LABEL.ascent, textWidth + 2 * LABEL.padding, LABEL.height);
    pen.fillStyle = colour;
    pen.fillText(text, left, baseline);
  }
}

/** The smallest of 1, 2 and 5 times a power of ten that is at least `least`. */
function roundStep(least) {
  const powerOfTen = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((times) => times * powerOfTen).find((step) => step >= least);
}

// Draws a sound's waveform with its loops, its marker and a ruler. Lengths are in CSS pixels.
import { isSameLoop } from "../engine/description.js";

/**
 * What is drawn of a sound.
 * @typedef {object} Picture
 * @property {string} name The same for every version of one sound.
 * @property {Sound} sound
 * @property {number} rate
 * @property {number} [originS] The time of its first frame on the ruler.
 * @property {{first: number, last: number}[]} loops
 * @property {?{first: number, last: number}} [pickedLoop] It is shaded, and need not be one of `loops`.
 * @property {number} [lastLoopFrame] How far a loop's end may be dragged, if it may be.
 * @property {?number} markerFrame
 * @property {string} markerText
 * @property {number} [oldMarkerFrame] Where the marker is without the changes.
 * @property {number} [fadeFrames] How much is shaded after the marker.
 * @property {{earliest: number, latest: number}} [markerRange] Where the marker may be dragged, if it may be.
 */

const COLOURS = {
  wave: "#6fa8d6",
  loop: "#4fd1b0",
  loopBar: "#4fd1b055",
  pickedLoop: "#4fd1b028",
  marker: "#ff9147",
  fade: "#ff914745",
  oldMarker: "#a0a9b7",
  ruler: "#a0a9b7",
  behindLabel: "#0d0f13d0",
};
const FONT = "11px system-ui, sans-serif";
// Each label has a line of its own, so that none covers another.
const BASELINES = { marker: 13, oldMarker: 28, pickedLoop: 43 };
// The box behind a label, which fits that font, and the gaps between the text and its line.
const LABEL = { ascent: 11, height: 14, padding: 2, gapToRight: 5, gapToLeft: 4, leastRoom: 8 };
// Each loop has a lane below the wave, with a handle at each end. Many loops share `mostShare` of the height.
const LANES = { height: 12, mostShare: 0.35, gap: 2, handleWidth: 5 };
// A tick needs `leastSpacing` for its text, and none is drawn where that would be cut off at the right edge.
const RULER = { height: 16, tickHeight: 6, textIndent: 3, baseline: 12, leastSpacing: 80, rightMargin: 40 };
const LINE_WIDTH = 1.5;
// The wave's peak reaches this share of its height, up and down from the middle.
const PEAK_SHARE = 0.46;

/** Draws the frames that `view` holds of a `Picture`. With null for that, the canvas is left empty. */
export function drawWaveform(canvas, picture, view) {
  // Setting the size also clears the canvas.
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  if (!picture || !canvas.clientWidth) return;

  const { sound, rate, originS = 0, loops, pickedLoop, markerFrame, markerText, oldMarkerFrame, fadeFrames } = picture;
  const hasMarker = markerFrame !== null;
  const lanes = laneLayout(canvas, picture);
  const painter = new Painter(canvas, view);
  painter.wave(sound, lanes.top);
  if (fadeFrames) painter.shade(markerFrame, markerFrame + fadeFrames, COLOURS.fade);
  painter.loopLanes(loops, lanes);
  if (pickedLoop)
    painter.pickedLoop(
      pickedLoop,
      loops.findIndex((loop) => isSameLoop(loop, pickedLoop)),
    );
  if (oldMarkerFrame !== undefined && oldMarkerFrame !== markerFrame) {
    painter.marker(oldMarkerFrame, { text: "before", colour: COLOURS.oldMarker, baseline: BASELINES.oldMarker });
  }
  if (hasMarker) painter.marker(markerFrame, { text: markerText, colour: COLOURS.marker, baseline: BASELINES.marker });
  painter.ruler(rate, originS);

  // The browser tests take hold of the marker and the loops by these.
  canvas.dataset.markerX = hasMarker ? view.xOf(markerFrame) : "";
  canvas.dataset.loops = JSON.stringify(
    loops.map(({ first, last }, index) => ({
      firstX: view.xOf(first),
      lastX: view.xOf(last),
      y: lanes.top + (index + 0.5) * lanes.height,
    })),
  );
}

/** The loop whose lane lies at this height of the canvas, if there is one. */
export function loopInLane(canvas, picture, y) {
  const { top, height } = laneLayout(canvas, picture);
  return picture.loops[Math.floor((y - top) / height)];
}

/** The `top` of the first lane, and the `height` of each. */
function laneLayout(canvas, { loops }) {
  const bottom = canvas.clientHeight - RULER.height;
  const height = Math.min(LANES.height, (LANES.mostShare * bottom) / loops.length);
  return { top: bottom - height * loops.length, height };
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

  loopLanes(loops, lanes) {
    const pen = this.#pen;
    loops.forEach(({ first, last }, index) => {
      const top = lanes.top + index * lanes.height;
      const height = Math.max(lanes.height - LANES.gap, 1);
      this.shade(first, last, COLOURS.loopBar, { top, bottom: top + height });
      for (const frame of [first, last]) this.shade(frame, frame, COLOURS.loopBar, { bottom: top });
      pen.fillStyle = COLOURS.loop;
      pen.fillRect(this.#view.xOf(first), top, LANES.handleWidth, height);
      pen.fillRect(this.#view.xOf(last) - LANES.handleWidth + LINE_WIDTH, top, LANES.handleWidth, height);
      const hasRoomForText = lanes.height === LANES.height;
      const textX = this.#view.xOf(first) + LANES.handleWidth + LABEL.gapToRight;
      if (hasRoomForText) pen.fillText(`loop ${index + 1}`, textX, top + height - 1);
    });
  }

  /** `index` is its place among the sound's loops, or -1 for one that is only offered. */
  pickedLoop({ first, last }, index) {
    this.shade(first, last, COLOURS.pickedLoop);
    this.shade(last, last, COLOURS.loop);
    const text = index < 0 ? "not in use" : `loop ${index + 1}`;
    this.marker(first, { text, colour: COLOURS.loop, baseline: BASELINES.pickedLoop });
  }

  /** Draws the sum of the two channels, scaled so that the loudest frame in view fills `height`. */
  wave(sound, height) {
    const columns = this.#columns(sound);
    // Silence must not be divided by.
    const peak = columns.reduce((largest, { low, high }) => Math.max(largest, high, -low), 1e-9);
    const yOf = (value) => height * (0.5 - (PEAK_SHARE * value) / peak);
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

  ruler(rate, originS) {
    const view = this.#view;
    const tickS = roundStep(((view.frames / rate) * RULER.leastSpacing) / this.#width);
    // The small addition keeps a power of ten from being rounded to just below itself.
    const decimals = Math.max(-Math.floor(Math.log10(tickS) + 1e-9), 0);
    this.#pen.fillStyle = COLOURS.ruler;
    for (let tick = Math.ceil(Math.max(originS + view.firstFrame / rate, 0) / tickS); ; tick++) {
      const seconds = tick * tickS;
      const x = view.xOf((seconds - originS) * rate);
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

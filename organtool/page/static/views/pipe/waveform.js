// The waveform's controls: zooming, moving along the file, and dragging the release marker.
import { clamp } from "../../engine/numbers.js";
import { drawWaveform } from "./waveform-drawing.js";

// How near the pointer must be to take hold of the marker.
const GRIP_PIXELS = 10;
// The closest zoom, at which single frames can be told apart.
const FEWEST_FRAMES_IN_VIEW = 40;
const WHEEL_ZOOM = 1.5;
const KEY_ZOOM = 2;
const KEY_MOVE_SHARE = 0.2; // of the view

/** Which frames of a file lie across the canvas. Both numbers may have a fraction. */
class View {
  firstFrame = 0;
  frames = 1;
  #canvas;

  constructor(canvas) {
    this.#canvas = canvas;
  }

  get middleFrame() {
    return this.firstFrame + this.frames / 2;
  }

  frameAt(x) {
    return this.firstFrame + (x / this.#canvas.clientWidth) * this.frames;
  }

  xOf(frame) {
    return ((frame - this.firstFrame) / this.frames) * this.#canvas.clientWidth;
  }

  keepWithin(fileFrames) {
    this.frames = Math.min(this.frames, fileFrames);
    this.firstFrame = clamp(this.firstFrame, 0, fileFrames - this.frames);
  }
}

export class Waveform {
  #canvas;
  #view;
  #onMarkerMoved;
  #picture = null;
  // While the pointer is down: what happens when it `move`s to a frame, and when the drag `end`s.
  #drag = null;

  /** `onMarkerMoved` gets the marker's new frame when the user lets go of it. */
  constructor(canvas, onMarkerMoved) {
    this.#canvas = canvas;
    this.#view = new View(canvas);
    this.#onMarkerMoved = onMarkerMoved;
    new ResizeObserver(() => this.#draw()).observe(canvas);
    canvas.onpointerdown = (event) => this.#onPointerDown(event);
    canvas.onpointermove = (event) => this.#onPointerMove(event);
    canvas.onpointerup = () => this.#endDrag();
    canvas.onpointercancel = () => this.#endDrag();
    canvas.addEventListener("wheel", (event) => this.#onWheel(event), { passive: false });
    canvas.onkeydown = (event) => this.#onKeyDown(event);
  }

  /** Shows a `Picture`, which waveform-drawing.js describes, or with null nothing. The same sound keeps its zoom. */
  show(picture) {
    const isSameSound = picture?.sound === this.#picture?.sound;
    this.#picture = picture;
    if (isSameSound) this.#draw();
    else this.showWholeFile();
  }

  showWholeFile() {
    this.#view.firstFrame = 0;
    this.#view.frames = this.#picture?.sound.frames ?? 1;
    this.#draw();
  }

  /** Magnifies by `factor`, and brings the marker to the middle if there is one. */
  zoomOnMarker(factor) {
    if (!this.#picture) return;
    const middleFrame = this.#picture.markerFrame ?? this.#view.middleFrame;
    this.#view.frames = this.#framesAfterZoom(factor);
    this.#view.firstFrame = middleFrame - this.#view.frames / 2;
    this.#draw();
  }

  /** Magnifies by `factor`, so that `fixedFrame` stays where it is on the screen. */
  #zoomAround(fixedFrame, factor) {
    const view = this.#view;
    const frames = this.#framesAfterZoom(factor);
    view.firstFrame = fixedFrame - ((fixedFrame - view.firstFrame) * frames) / view.frames;
    view.frames = frames;
    this.#draw();
  }

  #framesAfterZoom(factor) {
    return clamp(this.#view.frames / factor, FEWEST_FRAMES_IN_VIEW, this.#picture.sound.frames);
  }

  #onWheel(event) {
    // Unless the user has turned to the waveform, the wheel scrolls the page.
    const isForWaveform = document.activeElement === this.#canvas || event.ctrlKey;
    if (!this.#picture || !isForWaveform) return;
    event.preventDefault();
    this.#zoomAround(this.#view.frameAt(event.offsetX), event.deltaY < 0 ? WHEEL_ZOOM : 1 / WHEEL_ZOOM);
  }

  #onKeyDown(event) {
    const actions = {
      ArrowLeft: () => this.#moveBy(-KEY_MOVE_SHARE * this.#view.frames),
      ArrowRight: () => this.#moveBy(KEY_MOVE_SHARE * this.#view.frames),
      ArrowUp: () => this.#zoomAround(this.#view.middleFrame, KEY_ZOOM),
      ArrowDown: () => this.#zoomAround(this.#view.middleFrame, 1 / KEY_ZOOM),
    };
    if (!(event.key in actions)) return;
    event.preventDefault();
    if (this.#picture) actions[event.key]();
  }

  #moveBy(frames) {
    this.#view.firstFrame += frames;
    this.#draw();
  }

  #onPointerDown(event) {
    this.#canvas.setPointerCapture(event.pointerId);
    this.#drag = this.#isOnMarker(event) ? this.#markerDrag() : this.#viewDrag(this.#view.frameAt(event.offsetX));
  }

  #onPointerMove(event) {
    this.#canvas.style.cursor = this.#isOnMarker(event) ? "ew-resize" : "grab";
    this.#drag?.move(this.#view.frameAt(event.offsetX));
  }

  #endDrag() {
    this.#drag?.end();
    this.#drag = null;
  }

  /** A drag that moves the marker in the picture, and reports it only at the end. */
  #markerDrag() {
    const startFrame = this.#picture.markerFrame;
    return {
      move: (frame) => {
        const { earliest, latest } = this.#picture.markerRange;
        this.#picture.markerFrame = clamp(Math.round(frame), earliest, latest);
        this.#draw();
      },
      end: () => {
        if (this.#picture.markerFrame !== startFrame) this.#onMarkerMoved(this.#picture.markerFrame);
      },
    };
  }

  /** A drag that moves along the file, so that the frame which was grabbed stays under the pointer. */
  #viewDrag(grabbedFrame) {
    return { move: (frame) => this.#moveBy(grabbedFrame - frame), end: () => {} };
  }

  #isOnMarker(event) {
    if (!this.#picture?.markerRange) return false;
    return Math.abs(event.offsetX - this.#view.xOf(this.#picture.markerFrame)) <= GRIP_PIXELS;
  }

  #draw() {
    if (this.#picture) this.#view.keepWithin(this.#picture.sound.frames);
    drawWaveform(this.#canvas, this.#picture, this.#view);
  }
}

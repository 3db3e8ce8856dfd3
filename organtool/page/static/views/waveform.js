// The waveform's controls: zooming, moving along the file, and dragging the marker and the loops' ends.
import { isSameLoop } from "../engine/description.js";
import { clamp } from "../engine/numbers.js";
import { drawWaveform, loopInLane } from "./waveform-drawing.js";

// How near the pointer must be to take hold of the marker or of a loop's end.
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
  /** Resolves when the pointer is no longer dragging the marker or a loop's end. */
  dragEnded = Promise.resolve();
  #canvas;
  #view;
  #listener;
  #picture = null;
  // While the pointer is down: what happens when it `move`s to a frame, and when the drag `end`s or is `cancel`led.
  #drag = null;

  /**
   * When the user lets go, `listener.onMarkerMoved` gets the marker's new frame. `listener.onLoopEndMoved` gets the
   * `loop`, which `end` of it ("first" or "last") went `toFrame`, and the `gripFrames` within which a hand is unsure.
   * `listener.onLoopPicked` gets a loop whose bar is clicked.
   */
  constructor(canvas, listener) {
    this.#canvas = canvas;
    this.#view = new View(canvas);
    this.#listener = listener;
    new ResizeObserver(() => this.#draw()).observe(canvas);
    canvas.onpointerdown = (event) => this.#onPointerDown(event);
    canvas.onpointermove = (event) => this.#onPointerMove(event);
    canvas.onpointerup = () => this.#finishDrag("end");
    canvas.onpointercancel = () => this.#finishDrag("cancel");
    canvas.onlostpointercapture = () => this.#finishDrag("cancel");
    canvas.addEventListener("wheel", (event) => this.#onWheel(event), { passive: false });
    canvas.onkeydown = (event) => this.#onKeyDown(event);
  }

  /** Shows a `Picture`, which waveform-drawing.js describes, or with null nothing. The same name keeps its zoom. */
  show(picture) {
    this.#finishDrag("cancel");
    const earlier = this.#picture;
    this.#picture = picture;
    if (!picture || picture.name !== earlier?.name || this.#view.frames >= earlier.sound.frames) {
      this.showWholeFile();
      return;
    }
    this.#view.firstFrame += ((earlier.originS ?? 0) - (picture.originS ?? 0)) * picture.rate;
    this.#draw();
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
    // Where the page scrolls, the wheel does that until the user has turned to the waveform.
    const doesPageScroll = document.documentElement.scrollHeight > innerHeight;
    const isForWaveform = !doesPageScroll || document.activeElement === this.#canvas || event.ctrlKey;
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
    if (!this.#picture || event.button) return;
    const grip = this.#gripAt(event);
    const laneLoop = loopInLane(this.#canvas, this.#picture, event.offsetY);
    if (!grip && laneLoop) this.#listener.onLoopPicked(laneLoop);
    this.#canvas.setPointerCapture(event.pointerId);
    this.#drag = grip ? this.#gripDrag(grip, event) : this.#viewDrag(this.#view.frameAt(event.offsetX));
  }

  #onPointerMove(event) {
    if (this.#drag) this.#drag.move(this.#view.frameAt(event.offsetX));
    else this.#canvas.style.cursor = this.#gripAt(event) ? "ew-resize" : "grab";
  }

  /** `how` is "end" or "cancel". */
  #finishDrag(how) {
    const drag = this.#drag;
    this.#drag = null;
    drag?.[how]?.();
  }

  /** A drag that moves a grip in a copy of the picture, and reports it only at the end. */
  #gripDrag(grip, event) {
    const original = this.#picture;
    const grabbedFrame = this.#view.frameAt(event.offsetX);
    let frame = grip.frame;
    let tellEnded;
    this.dragEnded = new Promise((resolve) => (tellEnded = resolve));
    return {
      move: (pointerFrame) => {
        frame = clamp(Math.round(grip.frame + pointerFrame - grabbedFrame), grip.earliest, grip.latest);
        this.#picture = { ...original, ...grip.pictureAt(frame) };
        this.#draw();
      },
      end: () => {
        if (frame !== grip.frame) grip.report(frame);
        tellEnded();
      },
      cancel: () => {
        this.#picture = original;
        this.#draw();
        tellEnded();
      },
    };
  }

  /** A drag that moves along the file, so that the frame which was grabbed stays under the pointer. */
  #viewDrag(grabbedFrame) {
    return { move: (frame) => this.#moveBy(grabbedFrame - frame) };
  }

  /** The nearest grip within reach of the pointer, if there is one. In a loop's own lane only its ends count. */
  #gripAt({ offsetX, offsetY }) {
    if (!this.#picture) return undefined;
    const laneLoop = loopInLane(this.#canvas, this.#picture, offsetY);
    const { pickedLoop, loops } = this.#picture;
    const pickedLoops = loops.filter((loop) => loops.length === 1 || (pickedLoop && isSameLoop(loop, pickedLoop)));
    const grips = laneLoop
      ? this.#loopGrips(laneLoop)
      : [...this.#markerGrips(), ...pickedLoops.flatMap((loop) => this.#loopGrips(loop))];
    const distance = (grip) => Math.abs(offsetX - this.#view.xOf(grip.frame));
    return grips.filter((grip) => distance(grip) <= GRIP_PIXELS).sort((a, b) => distance(a) - distance(b))[0];
  }

  // A grip has its `frame`, its limits, what changes in the picture as it moves, and a function to `report` its move.

  #markerGrips() {
    const { markerFrame: frame, markerRange } = this.#picture;
    if (!markerRange) return [];
    const pictureAt = (markerFrame) => ({ markerFrame });
    return [{ frame, ...markerRange, pictureAt, report: this.#listener.onMarkerMoved }];
  }

  #loopGrips(loop) {
    const { loops, lastLoopFrame } = this.#picture;
    if (lastLoopFrame === undefined) return [];
    const gripFrames = this.#view.frameAt(GRIP_PIXELS) - this.#view.frameAt(0);
    const grip = (end, earliest, latest) => ({
      frame: loop[end],
      earliest,
      latest,
      pictureAt: (frame) => {
        const moved = { ...loop, [end]: frame };
        return { loops: loops.map((other) => (other === loop ? moved : other)), pickedLoop: moved };
      },
      report: (toFrame) => this.#listener.onLoopEndMoved({ loop, end, toFrame, gripFrames }),
    });
    return [grip("first", 0, loop.last), grip("last", loop.first, lastLoopFrame)];
  }

  #draw() {
    if (this.#picture) this.#view.keepWithin(this.#picture.sound.frames);
    drawWaveform(this.#canvas, this.#picture, this.#view);
  }
}

// A file's waveform with its loops and its release marker. It zooms, and the marker can be dragged.
const RULER = 18, GRIP = 10, LEAST_FRAMES = 40;
const COLOURS = { wave: "#3d4b57", loop: "#0072b2", marker: "#d55e00", old: "#777" };

export class Waveform {
  #shown = null; #first = 0; #frames = 1; #drag = null;

  constructor(canvas, onMove) {
    this.canvas = canvas;
    new ResizeObserver(() => this.#draw()).observe(canvas);
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.#drag = this.#isOnMarker(event) ? { from: this.#shown.marker } : { frame: this.#frameAt(event) };
    };
    canvas.onpointermove = (event) => {
      canvas.style.cursor = this.#isOnMarker(event) ? "ew-resize" : "grab";
      if (!this.#drag) return;
      if ("from" in this.#drag) this.#shown.marker = Math.min(Math.max(Math.round(this.#frameAt(event)), this.#shown.earliest), this.#shown.latest);
      else this.#first += this.#drag.frame - this.#frameAt(event);
      this.#draw();
    };
    canvas.onpointerup = canvas.onpointercancel = () => {
      if (this.#drag && "from" in this.#drag && this.#drag.from !== this.#shown.marker) onMove(this.#shown.marker);
      this.#drag = null;
    };
    canvas.addEventListener("wheel", (event) => {
      if (!this.#shown || (document.activeElement !== canvas && !event.ctrlKey)) return; // else it scrolls the page
      event.preventDefault();
      this.zoom(event.deltaY < 0 ? 1.5 : 1 / 1.5, this.#frameAt(event));
    }, { passive: false });
    canvas.onkeydown = (event) => {
      if (!event.key.match(/^Arrow/)) return;
      event.preventDefault();
      this.#first += this.#frames * ({ ArrowLeft: -0.2, ArrowRight: 0.2 }[event.key] ?? 0);
      this.zoom({ ArrowUp: 2, ArrowDown: 0.5 }[event.key] ?? 1, this.#first + this.#frames / 2);
    };
  }

  // `shown` has `sound`, `rate` and `loops`, and may have `marker`, `oldMarker`, `earliest`, `latest` and `fadeFrames`.
  show(shown) {
    if (shown?.sound !== this.#shown?.sound) [this.#first, this.#frames] = [0, Infinity];
    this.#shown = shown;
    this.#draw();
  }

  // By default round the marker.
  zoom(factor, around) {
    if (!this.#shown) return;
    const frames = Math.min(Math.max(this.#frames / factor, LEAST_FRAMES), this.#shown.sound.frames);
    if (around === undefined) this.#first = (this.#shown.marker ?? this.#first + this.#frames / 2) - frames / 2;
    else this.#first = around - ((around - this.#first) * frames) / this.#frames;
    this.#frames = frames;
    this.#draw();
  }

  #frameAt({ offsetX }) {
    return this.#first + (offsetX / this.canvas.clientWidth) * this.#frames;
  }

  #x(frame) {
    return ((frame - this.#first) / this.#frames) * this.canvas.clientWidth;
  }

  #isOnMarker({ offsetX }) {
    return this.#shown?.latest !== undefined && Math.abs(offsetX - this.#x(this.#shown.marker)) <= GRIP;
  }

  #draw() {
    const { canvas } = this, width = canvas.clientWidth, height = canvas.clientHeight - RULER, pen = canvas.getContext("2d");
    [canvas.width, canvas.height] = [width * devicePixelRatio, (height + RULER) * devicePixelRatio];
    if (!this.#shown || !width) return;
    const { sound, loops, marker, oldMarker, fadeFrames } = this.#shown;
    this.#frames = Math.min(this.#frames, sound.frames);
    this.#first = Math.min(Math.max(this.#first, 0), sound.frames - this.#frames);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = "12px system-ui, sans-serif";
    const band = (colour, from, to, top, bottom) => {
      pen.fillStyle = colour;
      pen.fillRect(this.#x(from), top, Math.max(this.#x(to) - this.#x(from), 1.5), bottom - top);
    };
    const label = (text, frame, y) => {
      const x = this.#x(frame), size = pen.measureText(text).width, colour = pen.fillStyle, left = x + size + 8 > width ? x - size - 4 : x + 5;
      if (x < 0 || x > width) return;
      pen.fillStyle = "#fffd";
      pen.fillRect(left - 2, y - 11, size + 4, 15);
      pen.fillStyle = colour;
      pen.fillText(text, left, y);
    };
    if (fadeFrames) band(`${COLOURS.marker}30`, marker, marker + fadeFrames, 0, height);
    this.#drawWave(pen, width, height);
    loops.forEach(([first, last], at) => {
      const y = height - 6 - 7 * (at % 6);
      band(COLOURS.loop, first, last, y, y + 3);
      for (const frame of [first, last]) band(COLOURS.loop, frame, frame, 0, y);
    });
    if (loops.length) label(loops.length > 1 ? "loops" : "loop", Math.min(...loops.map(([first]) => first)), 46);
    for (const [frame, text, colour, y] of [[oldMarker, "before", COLOURS.old, 30], [marker, "release", COLOURS.marker, 14]]) {
      if (typeof frame !== "number" || (text === "before" && frame === marker)) continue;
      band(colour, frame, frame, 0, height);
      label(text, frame, y);
    }
    canvas.dataset.markerX = typeof marker === "number" ? this.#x(marker) : "";
    this.#drawRuler(pen, width, height);
  }

  // The two channels together, scaled to what is in view.
  #drawWave(pen, width, height) {
    const { left, right } = this.#shown.sound, end = Math.min(Math.ceil(this.#first + this.#frames) + 1, left.length);
    const each = Math.max(Math.floor(this.#frames / width), 1), points = [];
    let peak = 1e-9;
    for (let start = Math.floor(this.#first); start < end; start += each) {
      let low = Infinity, high = -Infinity;
      for (let at = start; at < Math.min(start + each, end); at++) {
        low = Math.min(low, left[at] + right[at]);
        high = Math.max(high, left[at] + right[at]);
      }
      points.push([this.#x(start), low], [this.#x(start), high]);
      peak = Math.max(peak, high, -low);
    }
    pen.beginPath();
    for (const [x, value] of points) pen.lineTo(x, height * (0.5 - (0.42 * value) / peak));
    Object.assign(pen, { strokeStyle: COLOURS.wave, lineJoin: "bevel" });
    pen.stroke();
  }

  #drawRuler(pen, width, height) {
    const { rate } = this.#shown, least = ((this.#frames / rate) * 80) / width, power = Math.floor(Math.log10(least));
    const step = [1, 2, 5, 10].map((times) => times * 10 ** power).find((one) => one >= least);
    pen.fillStyle = "#555";
    for (let tick = Math.ceil(this.#first / rate / step); this.#x(tick * step * rate) < width - 40; tick++) {
      pen.fillRect(this.#x(tick * step * rate), height, 1, 6);
      pen.fillText(`${(tick * step).toFixed(Math.max(-Math.floor(Math.log10(step) + 1e-9), 0))} s`, this.#x(tick * step * rate) + 3, height + 13);
    }
  }
}

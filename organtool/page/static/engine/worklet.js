// Runs the sampler on the audio thread. `Player` is its other end, on the page's thread.
import { Sampler } from "./sampler.js";

// Ten readings a second are enough for a level meter.
const METER_EVERY_S = 0.1;

class SamplerProcessor extends AudioWorkletProcessor {
  #sampler;
  #peak = 0; // since the last reading
  #lastReadingFrame = 0;

  constructor({ processorOptions }) {
    super();
    this.#sampler = new Sampler(sampleRate, processorOptions.mostVoices);
    this.port.onmessage = ({ data }) => this.#receive(data);
  }

  /** A message either calls a `method` of the sampler with `values`, or asks for a receipt. */
  #receive({ wantsReceipt, method, values }) {
    if (wantsReceipt) this.port.postMessage({ isReceipt: true });
    else this.#sampler[method](...values);
  }

  process(inputs, outputs) {
    const [left, right] = outputs[0];
    this.#sampler.mix({ left, right });
    this.#meter(left, right);
    return true; // It is kept alive through silence.
  }

  #meter(left, right) {
    for (let frame = 0; frame < left.length; frame++) {
      this.#peak = Math.max(this.#peak, Math.abs(left[frame]), Math.abs(right[frame]));
    }
    const { frame, voices } = this.#sampler;
    if (frame - this.#lastReadingFrame < METER_EVERY_S * sampleRate) return;
    this.port.postMessage({ voices: voices.length, peak: this.#peak });
    this.#peak = 0;
    this.#lastReadingFrame = frame;
  }
}

registerProcessor("sampler", SamplerProcessor);

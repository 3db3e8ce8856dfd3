// Runs the sampler on the audio thread. A message is the name of one of its methods, and the arguments.
import { Organ } from "./organ.js";

const METER_S = 0.1;

registerProcessor("organ", class extends AudioWorkletProcessor {
  organ = new Organ(sampleRate); peak = 0; meteredFrame = 0;

  constructor() {
    super();
    this.port.onmessage = ({ data: [name, ...values] }) => (name === "echo" ? this.port.postMessage({ echo: values[0] }) : this.organ[name](...values));
  }

  process(_, [[left, right]]) {
    const { organ } = this;
    organ.render(left, right);
    for (let at = 0; at < left.length; at++) this.peak = Math.max(this.peak, Math.abs(left[at]), Math.abs(right[at]));
    if (organ.now - this.meteredFrame >= METER_S * sampleRate) {
      this.port.postMessage({ voices: organ.voices.length, peak: this.peak });
      [this.peak, this.meteredFrame] = [0, organ.now];
    }
    return true;
  }
});

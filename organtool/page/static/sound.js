// The audio of a file, and the way through its loops. player/voice.py has the same rules.
const STRAIGHT_PASSES = 2;

export class Sound {
  // Takes what the server sends: three numbers, and then each channel.
  constructor(buffer) {
    const [channels, frames, width] = new Uint32Array(buffer, 0, 3), Values = width === 2 ? Int16Array : Float32Array;
    [this.channels, this.frames, this.scale] = [channels, frames, width === 2 ? 1 / 32768 : 1];
    this.left = new Values(buffer, 12, frames);
    this.right = new Values(buffer, 12 + (channels - 1) * frames * width, frames);
  }

  // With silence before frame 0 and from `end`.
  read(start, count, left, right, offset, end = this.frames) {
    const from = Math.min(Math.max(-start, 0), count), to = Math.max(Math.min(end - start, count), from);
    const { left: a, right: b, scale } = this;
    if (from || to < count) for (const side of [left, right]) side.fill(0, offset, offset + count);
    for (let at = from; at < to; at++) {
      left[offset + at] = a[start + at] * scale;
      right[offset + at] = b[start + at] * scale;
    }
  }

  upTo(end) {
    return { read: (start, count, left, right, offset) => this.read(start, count, left, right, offset, end) };
  }
}

// One of `count`, fixed by the numbers.
export function pick(count, ...numbers) {
  let state = 0;
  for (const number of numbers) {
    state = (state + number + 0x9e3779b9) | 0;
    state = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    state = Math.imul(state ^ (state >>> 13), 0xc2b2ae35);
    state ^= state >>> 16;
  }
  return (state >>> 0) % count;
}

export const lastLoop = (loops) => loops.reduce((a, b) => ((b[1] - a[1] || a[0] - b[0]) > 0 ? b : a));

// The frames that sound while a key stays down.
export class LoopPath {
  constructor(sound, loops, blendFrames, seed) {
    Object.assign(this, { sound, loops, blendFrames, seed });
    this.passes = [{ base: 0, first: 0, loop: lastLoop(loops) }];
  }

  #blend([first, last]) {
    return this.blendFrames <= Math.min(first, last - first) ? this.blendFrames : 0;
  }

  #passAt(held) {
    for (let pass; (pass = this.passes.at(-1)).base + pass.loop[1] + 1 - pass.first <= held; ) {
      const first = pass.loop[0], count = this.passes.length;
      const ahead = count < STRAIGHT_PASSES ? [pass.loop] : this.loops.filter((one) => one[1] - this.#blend(one) >= first);
      this.passes.push({ base: pass.base + pass.loop[1] + 1 - pass.first, first, loop: ahead[pick(ahead.length, ...this.seed, count)] });
    }
    return this.passes.findLast((pass) => pass.base <= held) ?? this.passes[0];
  }

  // The frame of the file that plays after so many.
  position(held) {
    const { base, first } = this.#passAt(Math.floor(held));
    return first + held - base;
  }

  read(start, count, left, right, offset) {
    const { sound } = this;
    while (count > 0) {
      const { base, first, loop } = this.#passAt(start), begin = first + start - base, blend = this.#blend(loop);
      const frames = Math.min(count, loop[1] + 1 - begin), blendStart = loop[1] + 1 - blend;
      sound.read(begin, frames, left, right, offset);
      for (let frame = Math.max(begin, blendStart); frame < begin + frames; frame++) {
        const rising = 0.5 - 0.5 * Math.cos((Math.PI * (frame - blendStart + 0.5)) / blend);
        const at = offset + frame - begin, other = loop[0] - blend + frame - blendStart;
        left[at] += rising * (sound.left[other] * sound.scale - left[at]);
        right[at] += rising * (sound.right[other] * sound.scale - right[at]);
      }
      start += frames;
      offset += frames;
      count -= frames;
    }
  }
}

// Read organtool's binary tables. An ES module without dependencies, for browsers, AudioWorklets and Node.js.
//
// SPDX-License-Identifier: MIT
//
// Call `new Table` and `fingerprint` while loading. The rest takes constant time.

const HEADER_BYTES = 96;
export const NOT_A_TABLE = 1,
  NEWER_VERSION = 2,
  DAMAGED = 3;
export const CURVES = ["raised-cosine", "linear", "equal-power", "matched"];

export class TableError extends Error {
  constructor(code) {
    super(["not an organtool table", "an organtool table of a newer format", "a damaged organtool table"][code - 1]);
    this.code = code;
  }
}

const CRC_STEPS = Int32Array.from({ length: 256 }, (_, crc) => {
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  return crc;
});
const crc32 = (bytes) => ~bytes.reduce((crc, byte) => (crc >>> 8) ^ CRC_STEPS[(crc ^ byte) & 255], -1) >>> 0;

// Its fields are those of the format's header. Each of `loops` is a first and a last frame.
export class Table {
  #view;
  #cellsAt;

  // Takes an ArrayBuffer or a view of one, which it does not copy. Checks every byte, and throws a TableError.
  constructor(data) {
    const bytes = ArrayBuffer.isView(data)
      ? new Uint8Array(data.buffer, data.byteOffset, data.byteLength)
      : new Uint8Array(data);
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const field = (at) => view.getUint32(at, true);
    if (bytes.length < 12 || String.fromCharCode(...bytes.subarray(0, 8)) !== "ORGTABLE")
      throw new TableError(NOT_A_TABLE);
    if (field(8) > 1) throw new TableError(NEWER_VERSION);
    const isWhole =
      field(8) === 1 &&
      bytes.length > HEADER_BYTES &&
      bytes.length === HEADER_BYTES + 8 * field(12) + 4 * field(16) + 4 &&
      crc32(bytes.subarray(0, -4)) === field(bytes.length - 4) &&
      [12, 20, 24, 28, 36, 48, 52].every(field) &&
      (field(28) & (field(28) - 1)) === 0 &&
      field(36) <= field(32) &&
      field(16) === Math.ceil(field(32) / field(28));
    if (!isWhole) throw new TableError(DAMAGED);
    [
      this.attackRate,
      this.releaseRate,
      this.hopFrames,
      this.coveredFrames,
      this.wrapFrames,
      this.markerFrame,
      this.startFrame,
      this.offsetScale,
      this.fadeFrames,
      this.hashedFrames,
    ] = [20, 24, 28, 32, 36, 40, 44, 48, 52, 68].map(field);
    this.attackFingerprint = view.getBigUint64(80, true);
    this.releaseFingerprint = view.getBigUint64(88, true);
    this.loops = Array.from({ length: field(12) }, (_, at) => [0, 4].map((end) => field(HEADER_BYTES + 8 * at + end)));
    if (this.loops.some(([first, last]) => first >= last)) throw new TableError(DAMAGED);
    this.lastLoopEnd = this.loops.reduce((end, [, last]) => Math.max(end, last), 0);
    this.#view = view;
    this.#cellsAt = HEADER_BYTES + 8 * this.loops.length;
  }

  // The entry for a key-off at `position`: the frame of the attack's file that would have played next.
  // A position that is negative, not a number or absurdly large counts as 0.
  lookup(position) {
    const { coveredFrames, wrapFrames, hopFrames } = this;
    let at = position >= 0 && position < 2 ** 53 ? position : 0;
    const fraction = at % 1;
    at -= fraction;
    if (at >= coveredFrames) at = coveredFrames - wrapFrames + ((at - coveredFrames) % wrapFrames);
    const cell = this.#view.getUint32(this.#cellsAt + 4 * Math.floor(at / hopFrames), true);
    return {
      releaseFrame:
        this.startFrame +
        (cell & 32767) / this.offsetScale +
        (((at % hopFrames) + fraction) * this.releaseRate) / this.attackRate,
      gain: (((cell >>> 15) & 511) / 256) ** 2,
      fadeFrames: this.fadeFrames,
      correlation: 1 - 2 * ((cell >>> 24) / 255) ** 2,
    };
  }
}

// The two gains at `elapsed` frames of the attack after key-off. That of the release includes the entry's gain.
// `curve` is one of CURVES; "matched" is the one to use. Give `gains` to have an object filled in and not made.
export function fade(entry, curve, elapsed, gains = { held: 0, release: 0 }) {
  const progress = Math.min(Math.max((elapsed + 0.5) / entry.fadeFrames, 0), 1);
  const sine = Math.sin((Math.PI / 2) * progress);
  const rising = curve === "linear" ? progress : curve === "equal-power" ? sine : sine * sine;
  const falling = curve === "equal-power" ? Math.sin((Math.PI / 2) * (1 - progress)) : 1 - rising;
  const level = curve === "matched" ? Math.sqrt(1 - 2 * (1 - Math.max(entry.correlation, 0)) * rising * falling) : 1;
  gains.held = falling / level;
  gains.release = (entry.gain * rising) / level;
  return gains;
}

// The fingerprint (XXH64, as a BigInt) of decoded audio with full scale at 1, given as an array for each channel.
// The attack's covers frames 0 to lastLoopEnd, and the release's hashedFrames from startFrame.
export function fingerprint(channels) {
  const [P1, P2, P3, P4] = [0x9e3779b185ebca87n, 0xc2b2ae3d27d4eb4fn, 0x165667b19e3779f9n, 0x85ebca77c2b2ae63n];
  const wrap = (value) => BigInt.asUintN(64, value);
  const turn = (value, bits) => wrap(value << bits) | (wrap(value) >> (64n - bits));
  const round = (sum, lane) => wrap(turn(sum + lane * P2, 31n) * P1);
  const view = new DataView(new ArrayBuffer(4 * channels.reduce((count, channel) => count + channel.length, 0)));
  let at = 0;
  for (const channel of channels) for (const sample of channel) view.setFloat32(4 * at++, sample, true);
  const size = view.byteLength;
  let hash = 0x27d4eb2f165667c5n;
  at = 0;
  if (size >= 32) {
    const sums = [wrap(P1 + P2), P2, 0n, wrap(-P1)];
    for (; at < size - (size % 32); at += 8)
      sums[(at / 8) % 4] = round(sums[(at / 8) % 4], view.getBigUint64(at, true));
    hash = [1n, 7n, 12n, 18n].reduce((all, bits, lane) => wrap(all + turn(sums[lane], bits)), 0n);
    hash = sums.reduce((all, sum) => wrap((all ^ round(0n, sum)) * P1 + P4), hash);
  }
  hash = wrap(hash + BigInt(size));
  for (; at + 8 <= size; at += 8) hash = wrap(turn(hash ^ round(0n, view.getBigUint64(at, true)), 27n) * P1 + P4);
  if (at < size) hash = wrap(turn(hash ^ wrap(BigInt(view.getUint32(at, true)) * P1), 23n) * P2 + P3);
  hash = wrap((hash ^ (hash >> 33n)) * P2);
  hash = wrap((hash ^ (hash >> 29n)) * P3);
  return hash ^ (hash >> 32n);
}

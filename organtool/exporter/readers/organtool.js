// Read organtool's binary tables. An ES module without dependencies, for browsers, AudioWorklets and Node.js.
//
// SPDX-License-Identifier: MIT
//
// Call `new Table` and `fingerprint` while loading. The rest takes constant time.

// The codes of a TableError.
export const NOT_A_TABLE = 1;
export const NEWER_VERSION = 2;
export const DAMAGED = 3;
export const CURVES = ["raised-cosine", "linear", "equal-power", "matched"];

// A table is a header, the loops, the cells and a checksum. All numbers are little-endian.
const MAGIC = "ORGTABLE";
const FORMAT_VERSION = 1;
const HEADER_BYTES = 96;
const LOOP_BYTES = 8;
const CELL_BYTES = 4;
const CHECKSUM_BYTES = 4;

const MESSAGES = {
  [NOT_A_TABLE]: "not an organtool table",
  [NEWER_VERSION]: "an organtool table of a newer format",
  [DAMAGED]: "a damaged organtool table",
};

// The error with which `new Table` refuses its data.
export class TableError extends Error {
  constructor(code) {
    super(MESSAGES[code]);
    this.code = code;
  }
}

// What each value of a byte does to a CRC-32 with zlib's polynomial.
const CRC_STEPS = Int32Array.from({ length: 256 }, (_, crc) => {
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  return crc;
});

// Returns the CRC-32 of some bytes, as zlib computes it.
function crc32(bytes) {
  let crc = -1;
  for (let index = 0; index < bytes.length; index++) crc = (crc >>> 8) ^ CRC_STEPS[(crc ^ bytes[index]) & 255];
  return ~crc >>> 0;
}

// Tells whether a table's header keeps the rules on which a look-up relies to stay in bounds.
function isConsistent(table, loopCount, cellCount) {
  const { attackRate, releaseRate, hopFrames, coveredFrames, wrapFrames, offsetScale, fadeFrames } = table;
  const hasZero = [loopCount, attackRate, releaseRate, hopFrames, wrapFrames, offsetScale, fadeFrames].includes(0);
  const isHopAPowerOfTwo = (hopFrames & (hopFrames - 1)) === 0;
  const coversItsFrames = cellCount === Math.ceil(coveredFrames / hopFrames);
  return !hasZero && isHopAPowerOfTwo && wrapFrames <= coveredFrames && coversItsFrames;
}

// The table of one joint. Its fields are those of the format's header. Each of `loops` is a first and a last frame.
export class Table {
  #view;
  #firstCellByte;

  // Takes an ArrayBuffer or a view of one, which it does not copy. Checks every byte, and throws a TableError.
  constructor(data) {
    const bytes = ArrayBuffer.isView(data)
      ? new Uint8Array(data.buffer, data.byteOffset, data.byteLength)
      : new Uint8Array(data);
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const uint32At = (byte) => view.getUint32(byte, true);

    // Every version starts with the magic and the four bytes of its number.
    const magic = String.fromCharCode(...bytes.subarray(0, MAGIC.length));
    if (magic !== MAGIC || bytes.length < MAGIC.length + 4) throw new TableError(NOT_A_TABLE);
    const version = uint32At(MAGIC.length);
    if (version > FORMAT_VERSION) throw new TableError(NEWER_VERSION);
    if (version !== FORMAT_VERSION || bytes.length <= HEADER_BYTES) throw new TableError(DAMAGED);

    const loopCount = uint32At(12);
    const cellCount = uint32At(16);
    this.attackRate = uint32At(20);
    this.releaseRate = uint32At(24);
    this.hopFrames = uint32At(28);
    this.coveredFrames = uint32At(32);
    this.wrapFrames = uint32At(36);
    this.markerFrame = uint32At(40);
    this.startFrame = uint32At(44);
    this.offsetScale = uint32At(48);
    this.fadeFrames = uint32At(52);
    this.hashedFrames = uint32At(68);
    this.attackFingerprint = view.getBigUint64(80, true);
    this.releaseFingerprint = view.getBigUint64(88, true);

    const firstCellByte = HEADER_BYTES + LOOP_BYTES * loopCount;
    const checksumByte = firstCellByte + CELL_BYTES * cellCount;
    if (bytes.length !== checksumByte + CHECKSUM_BYTES) throw new TableError(DAMAGED);
    if (crc32(bytes.subarray(0, checksumByte)) !== uint32At(checksumByte)) throw new TableError(DAMAGED);
    if (!isConsistent(this, loopCount, cellCount)) throw new TableError(DAMAGED);

    this.loops = [];
    this.lastLoopEnd = 0;
    for (let byte = HEADER_BYTES; byte < firstCellByte; byte += LOOP_BYTES) {
      const first = uint32At(byte);
      const last = uint32At(byte + 4);
      if (first >= last) throw new TableError(DAMAGED);
      this.loops.push([first, last]);
      this.lastLoopEnd = Math.max(this.lastLoopEnd, last);
    }
    this.#view = view;
    this.#firstCellByte = firstCellByte;
  }

  // Returns the entry for a key-off at `position`: the frame of the attack's file that would have played next.
  // A position that is negative, not a number or absurdly large counts as 0.
  lookup(position) {
    const { coveredFrames, wrapFrames, hopFrames } = this;
    const usable = position >= 0 && position < 2 ** 53 ? position : 0;
    const fraction = usable % 1;
    let frame = usable - fraction;
    if (frame >= coveredFrames) frame = coveredFrames - wrapFrames + ((frame - coveredFrames) % wrapFrames);

    // From its lowest bit, a cell has 15 bits of offset, 9 of gain and 8 of misfit. The last two are square roots.
    const cell = this.#view.getUint32(this.#firstCellByte + CELL_BYTES * Math.floor(frame / hopFrames), true);
    const offset = (cell & 32767) / this.offsetScale;
    const gain = (((cell >>> 15) & 511) / 256) ** 2;
    const misfit = ((cell >>> 24) / 255) ** 2;

    // The offset is that of the cell's first frame, and from there the release advances with the attack.
    const framesIntoCell = (frame % hopFrames) + fraction;
    const releaseFrame = this.startFrame + offset + (framesIntoCell * this.releaseRate) / this.attackRate;
    return { releaseFrame, gain, fadeFrames: this.fadeFrames, correlation: 1 - 2 * misfit };
  }
}

// Returns the two gains at `elapsed` frames of the attack after key-off. That of the release includes the entry's gain.
// `curve` is one of CURVES; "matched" is the one to use. Give `gains` to have an object filled in and not made.
export function fade(entry, curve, elapsed, gains = { held: 0, release: 0 }) {
  const progress = Math.min(Math.max((elapsed + 0.5) / entry.fadeFrames, 0), 1);
  const sine = Math.sin((Math.PI / 2) * progress);
  let rising;
  let falling;
  if (curve === "equal-power") {
    rising = sine;
    falling = Math.sin((Math.PI / 2) * (1 - progress));
  } else {
    rising = curve === "linear" ? progress : sine * sine;
    falling = 1 - rising;
  }
  // Two signals that do not fit would sum to less than either, and the matched curve makes up for that.
  const level = curve === "matched" ? Math.sqrt(1 - 2 * (1 - Math.max(entry.correlation, 0)) * rising * falling) : 1;
  gains.held = falling / level;
  gains.release = (entry.gain * rising) / level;
  return gains;
}

// Returns the fingerprint (XXH64, as a BigInt) of decoded audio with full scale at 1, given as an array a channel.
// The attack's covers frames 0 to lastLoopEnd, and the release's hashedFrames from startFrame.
export function fingerprint(channels) {
  const sampleCount = channels.reduce((count, channel) => count + channel.length, 0);
  const view = new DataView(new ArrayBuffer(4 * sampleCount));
  let byte = 0;
  for (const channel of channels) {
    for (const sample of channel) {
      view.setFloat32(byte, sample, true);
      byte += 4;
    }
  }
  return xxh64(view);
}

// The primes, and the rotations and shifts below, are those that define XXH64.
const PRIME_1 = 0x9e3779b185ebca87n;
const PRIME_2 = 0xc2b2ae3d27d4eb4fn;
const PRIME_3 = 0x165667b19e3779f9n;
const PRIME_4 = 0x85ebca77c2b2ae63n;
const PRIME_5 = 0x27d4eb2f165667c5n;
const STRIPE_BYTES = 32;

const low64 = (value) => BigInt.asUintN(64, value);
const rotateLeft = (value, bits) => low64(value << bits) | (low64(value) >> (64n - bits));
const mixIn = (sum, word) => low64(rotateLeft(sum + word * PRIME_2, 31n) * PRIME_1);

// Returns the XXH64, with seed 0, of a DataView whose length is a multiple of 4.
function xxh64(view) {
  const size = view.byteLength;
  const stripedBytes = size - (size % STRIPE_BYTES);
  let hash = stripedBytes > 0 ? hashStripes(view, stripedBytes) : PRIME_5;
  hash = low64(hash + BigInt(size));

  // What is left after the stripes goes in 8 bytes at a time, and then 4.
  let byte = stripedBytes;
  for (; byte + 8 <= size; byte += 8) {
    const mixed = mixIn(0n, view.getBigUint64(byte, true));
    hash = low64(rotateLeft(hash ^ mixed, 27n) * PRIME_1 + PRIME_4);
  }
  if (byte < size) {
    const mixed = low64(BigInt(view.getUint32(byte, true)) * PRIME_1);
    hash = low64(rotateLeft(hash ^ mixed, 23n) * PRIME_2 + PRIME_3);
  }

  // The last steps let every bit of the input reach every bit of the hash.
  hash = low64((hash ^ (hash >> 33n)) * PRIME_2);
  hash = low64((hash ^ (hash >> 29n)) * PRIME_3);
  return hash ^ (hash >> 32n);
}

// Hashes the whole stripes of XXH64: four lanes each take every fourth word, and are then merged.
function hashStripes(view, stripedBytes) {
  const lanes = [low64(PRIME_1 + PRIME_2), PRIME_2, 0n, low64(-PRIME_1)];
  for (let byte = 0; byte < stripedBytes; byte += 8) {
    const lane = (byte / 8) % 4;
    lanes[lane] = mixIn(lanes[lane], view.getBigUint64(byte, true));
  }
  const rotations = [1n, 7n, 12n, 18n];
  let hash = lanes.reduce((total, sum, lane) => low64(total + rotateLeft(sum, rotations[lane])), 0n);
  for (const sum of lanes) hash = low64((hash ^ mixIn(0n, sum)) * PRIME_1 + PRIME_4);
  return hash;
}

//! Read organtool's binary tables. Add this file as a module; it has no dependencies.
//!
//! SPDX-License-Identifier: MIT
//!
//! Nothing here allocates, locks or panics. Call `Table::open` and `fingerprint` while loading. The rest takes
//! constant time.
#![allow(dead_code)]

const HEADER_BYTES: usize = 96;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    NotATable = 1,
    NewerVersion = 2,
    Damaged = 3,
}

impl std::fmt::Display for Error {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(match self {
            Error::NotATable => "not an organtool table",
            Error::NewerVersion => "an organtool table of a newer format",
            Error::Damaged => "a damaged organtool table",
        })
    }
}

impl std::error::Error for Error {}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Curve {
    RaisedCosine,
    Linear,
    EqualPower,
    /// Holds the power level however well the two sounds fit. The one to use.
    Matched,
}

/// The fields are those of the format's header. `Bytes` may be a `&[u8]`, a `Vec<u8>` or an `Arc<[u8]>`.
#[derive(Clone, Debug)]
pub struct Table<Bytes> {
    pub attack_rate: u32,
    pub release_rate: u32,
    pub marker_frame: u32,
    /// Keep the release in memory from here.
    pub start_frame: u32,
    pub fade_frames: u32,
    pub hashed_frames: u32,
    pub attack_fingerprint: u64,
    pub release_fingerprint: u64,
    hop_frames: u32,
    covered_frames: u32,
    wrap_frames: u32,
    offset_scale: u32,
    cells_at: usize,
    bytes: Bytes,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry {
    /// Where to start reading the release's file.
    pub release_frame: f64,
    /// For the whole release.
    pub gain: f32,
    /// In frames of the attack.
    pub fade_frames: u32,
    pub correlation: f32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gains {
    pub held: f32,
    pub release: f32,
}

fn u32_at(bytes: &[u8], at: usize) -> u32 {
    bytes.get(at..at + 4).map_or(0, |b| u32::from_le_bytes([b[0], b[1], b[2], b[3]]))
}

fn u64_at(bytes: &[u8], at: usize) -> u64 {
    u64::from(u32_at(bytes, at + 4)) << 32 | u64::from(u32_at(bytes, at))
}

fn crc32(bytes: &[u8]) -> u32 {
    !bytes.iter().fold(!0u32, |crc, &byte| {
        (0..8).fold(crc ^ u32::from(byte), |crc, _| crc >> 1 ^ (crc & 1).wrapping_neg() & 0xEDB8_8320)
    })
}

impl<Bytes: AsRef<[u8]>> Table<Bytes> {
    /// Checks every byte.
    pub fn open(bytes: Bytes) -> Result<Self, Error> {
        let data = bytes.as_ref();
        let field = |at| u32_at(data, at);
        if data.len() < 12 || !data.starts_with(b"ORGTABLE") {
            return Err(Error::NotATable);
        }
        if field(8) > 1 {
            return Err(Error::NewerVersion);
        }
        let (loops, cells, hop) = (u64::from(field(12)), u64::from(field(16)), u64::from(field(28)));
        let is_whole = field(8) == 1
            && data.len() as u64 == HEADER_BYTES as u64 + 8 * loops + 4 * cells + 4
            && crc32(&data[..data.len() - 4]) == field(data.len() - 4)
            && [12, 20, 24, 36, 48, 52].iter().all(|&at| field(at) > 0)
            && hop.is_power_of_two()
            && field(36) <= field(32)
            && cells == (u64::from(field(32)) + hop - 1) / hop;
        if !is_whole {
            return Err(Error::Damaged);
        }
        let table = Table {
            attack_rate: field(20),
            release_rate: field(24),
            hop_frames: field(28),
            covered_frames: field(32),
            wrap_frames: field(36),
            marker_frame: field(40),
            start_frame: field(44),
            offset_scale: field(48),
            fade_frames: field(52),
            hashed_frames: field(68),
            attack_fingerprint: u64_at(data, 80),
            release_fingerprint: u64_at(data, 88),
            cells_at: HEADER_BYTES + 8 * loops as usize,
            bytes,
        };
        if table.loops().any(|(first, last)| first >= last) {
            return Err(Error::Damaged);
        }
        Ok(table)
    }

    /// The first and the last frame of each loop that the table was made with.
    pub fn loops(&self) -> impl Iterator<Item = (u32, u32)> + '_ {
        let data = self.bytes.as_ref();
        (HEADER_BYTES..self.cells_at).step_by(8).map(move |at| (u32_at(data, at), u32_at(data, at + 4)))
    }

    pub fn last_loop_end(&self) -> u32 {
        self.loops().map(|(_, last)| last).max().unwrap_or(0)
    }

    /// The entry for a key-off at `position`: the frame of the attack's file that would have played next.
    /// A position that is negative, not a number or absurdly large counts as 0.
    pub fn lookup(&self, position: f64) -> Entry {
        let position = if (0.0..9_007_199_254_740_992.0).contains(&position) { position } else { 0.0 };
        let (covered, wrap, hop) = (self.covered_frames.into(), u64::from(self.wrap_frames), u64::from(self.hop_frames));
        let mut frame = position as u64;
        if frame >= covered {
            frame = covered - wrap + (frame - covered) % wrap;
        }
        let cell = u32_at(self.bytes.as_ref(), self.cells_at + 4 * (frame >> hop.trailing_zeros()) as usize);
        let within = (frame & (hop - 1)) as f64 + position.fract();
        Entry {
            release_frame: f64::from(self.start_frame)
                + f64::from(cell & 32767) / f64::from(self.offset_scale)
                + within * f64::from(self.release_rate) / f64::from(self.attack_rate),
            gain: ((cell >> 15 & 511) as f32 / 256.0).powi(2),
            fade_frames: self.fade_frames,
            correlation: 1.0 - 2.0 * ((cell >> 24) as f32 / 255.0).powi(2),
        }
    }
}

impl Entry {
    /// The two gains at `elapsed` frames of the attack after key-off. That of the release includes the entry's gain.
    pub fn fade(&self, curve: Curve, elapsed: f64) -> Gains {
        let progress = ((elapsed + 0.5) / f64::from(self.fade_frames)).clamp(0.0, 1.0) as f32;
        let quarter_sine = |x: f32| (std::f32::consts::FRAC_PI_2 * x).sin();
        let rising = quarter_sine(progress).powi(2);
        let (held, release) = match curve {
            Curve::RaisedCosine => (1.0 - rising, rising),
            Curve::Linear => (1.0 - progress, progress),
            Curve::EqualPower => (quarter_sine(1.0 - progress), quarter_sine(progress)),
            Curve::Matched => {
                let level = (1.0 - 2.0 * (1.0 - self.correlation.max(0.0)) * rising * (1.0 - rising)).sqrt();
                ((1.0 - rising) / level, rising / level)
            }
        };
        Gains { held, release: release * self.gain }
    }
}

/// The fingerprint (XXH64) of decoded audio with full scale at 1: all of its first channel, then all of the next.
/// The attack's covers frames 0 to `last_loop_end`, and the release's `hashed_frames` from `start_frame`.
pub fn fingerprint(samples: impl IntoIterator<Item = f32>) -> u64 {
    const P1: u64 = 0x9E37_79B1_85EB_CA87;
    const P2: u64 = 0xC2B2_AE3D_27D4_EB4F;
    const P3: u64 = 0x1656_67B1_9E37_79F9;
    const P4: u64 = 0x85EB_CA77_C2B2_AE63;
    let round = |sum: u64, lane: u64| sum.wrapping_add(lane.wrapping_mul(P2)).rotate_left(31).wrapping_mul(P1);
    let (mut sums, mut words, mut count) = ([P1.wrapping_add(P2), P2, 0, P1.wrapping_neg()], [0u64; 8], 0usize);
    for sample in samples {
        words[count % 8] = sample.to_bits().into();
        count += 1;
        if count % 8 == 0 {
            for (sum, pair) in sums.iter_mut().zip(words.chunks(2)) {
                *sum = round(*sum, pair[1] << 32 | pair[0]);
            }
        }
    }
    let mut hash = 0x27D4_EB2F_1656_67C5u64;
    if count >= 8 {
        hash = sums.iter().zip([1, 7, 12, 18]).fold(0, |all, (sum, bits)| sum.rotate_left(bits).wrapping_add(all));
        hash = sums.iter().fold(hash, |all, &sum| (all ^ round(0, sum)).wrapping_mul(P1).wrapping_add(P4));
    }
    hash = hash.wrapping_add(4 * count as u64);
    for rest in words[..count % 8].chunks(2) {
        hash = match rest {
            [low, high] => (hash ^ round(0, high << 32 | low)).rotate_left(27).wrapping_mul(P1).wrapping_add(P4),
            _ => (hash ^ rest[0].wrapping_mul(P1)).rotate_left(23).wrapping_mul(P2).wrapping_add(P3),
        };
    }
    hash = (hash ^ hash >> 33).wrapping_mul(P2);
    hash = (hash ^ hash >> 29).wrapping_mul(P3);
    hash ^ hash >> 32
}

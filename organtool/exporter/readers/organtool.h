/* organtool.h: read organtool's binary tables. C99 or C++.
 *
 * SPDX-License-Identifier: MIT
 *
 * Nothing here allocates, locks or calls a library, and a table may lie at any address on a machine of either byte
 * order. Call organtool_open and organtool_fingerprint while loading. The rest takes constant time.
 */
#ifndef ORGANTOOL_H
#define ORGANTOOL_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
#define ORGANTOOL_CAST(type, value) static_cast<type>(value)
#else
#define ORGANTOOL_CAST(type, value) ((type)(value))
#endif

/* What organtool_open returns. */
enum { ORGANTOOL_OK = 0, ORGANTOOL_NOT_A_TABLE = 1, ORGANTOOL_NEWER_VERSION = 2, ORGANTOOL_DAMAGED = 3 };

typedef enum organtool_curve {
    ORGANTOOL_RAISED_COSINE,
    ORGANTOOL_LINEAR,
    ORGANTOOL_EQUAL_POWER,
    ORGANTOOL_MATCHED
} organtool_curve;

/* The fields are those of the format's header. They are for reading only. */
typedef struct organtool_table {
    uint32_t attack_rate, release_rate;
    uint32_t covered_frames, wrap_frames;
    uint32_t marker_frame;
    uint32_t start_frame; /* keep the release in memory from here */
    uint32_t fade_frames;
    uint32_t hashed_frames;
    uint32_t last_loop_end;
    uint64_t attack_fingerprint, release_fingerprint;
    /* Private. */
    const unsigned char *cells;
    unsigned hop_shift;
    double offset_unit, step;
    const unsigned char *loops;
    /* Public again: see organtool_loop_at. */
    uint32_t loop_count;
} organtool_table;

typedef struct organtool_loop {
    uint32_t first_frame, last_frame;
} organtool_loop;

typedef struct organtool_entry {
    double release_frame; /* where to start reading the release's file */
    float gain;           /* for the whole release */
    uint32_t fade_frames; /* in frames of the attack */
    float correlation;
} organtool_entry;

typedef struct organtool_gains {
    float held, release;
} organtool_gains;

static inline uint32_t organtool_u32_(const unsigned char *at) {
    const uint32_t a = at[0], b = at[1], c = at[2], d = at[3];
    return a | b << 8 | c << 16 | d << 24;
}

static inline uint64_t organtool_u64_(const unsigned char *at) {
    const uint64_t high = organtool_u32_(at + 4);
    return high << 32 | organtool_u32_(at);
}

static inline uint32_t organtool_crc32_(const unsigned char *bytes, size_t size) {
    uint32_t steps[16], crc = 0xFFFFFFFFu, n;
    for (n = 0; n < 16; n++) {
        int bit;
        steps[n] = n;
        for (bit = 0; bit < 4; bit++) steps[n] = steps[n] >> 1 ^ (steps[n] & 1u ? 0xEDB88320u : 0u);
    }
    while (size--) {
        crc ^= *bytes++;
        crc = crc >> 4 ^ steps[crc & 15u];
        crc = crc >> 4 ^ steps[crc & 15u];
    }
    return ~crc;
}

/* Validate a table. The bytes are not copied, and must outlive it. Returns 0 on success.
 * After a failure, organtool_lookup gives frame 0 at full gain. */
static inline int organtool_open(organtool_table *table, const void *bytes, size_t size) {
    static const organtool_table empty = {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, NULL, 0, 0.0, 0.0, NULL, 0};
    const unsigned char *const at = ORGANTOOL_CAST(const unsigned char *, bytes);
    organtool_table read = empty;
    uint64_t loops, cells, hop;
    uint32_t scale;
    if (!table) return ORGANTOOL_NOT_A_TABLE;
    *table = empty;
    if (!at || size < 12 || organtool_u32_(at) != 0x5447524Fu || organtool_u32_(at + 4) != 0x454C4241u)
        return ORGANTOOL_NOT_A_TABLE; /* "ORGTABLE" */
    if (organtool_u32_(at + 8) > 1) return ORGANTOOL_NEWER_VERSION;
    if (organtool_u32_(at + 8) != 1 || size < 100) return ORGANTOOL_DAMAGED;
    loops = organtool_u32_(at + 12);
    cells = organtool_u32_(at + 16);
    if (size != 100 + 8 * loops + 4 * cells || organtool_crc32_(at, size - 4) != organtool_u32_(at + size - 4))
        return ORGANTOOL_DAMAGED;

    read.attack_rate = organtool_u32_(at + 20);
    read.release_rate = organtool_u32_(at + 24);
    hop = organtool_u32_(at + 28);
    read.covered_frames = organtool_u32_(at + 32);
    read.wrap_frames = organtool_u32_(at + 36);
    read.marker_frame = organtool_u32_(at + 40);
    read.start_frame = organtool_u32_(at + 44);
    scale = organtool_u32_(at + 48);
    read.fade_frames = organtool_u32_(at + 52);
    read.hashed_frames = organtool_u32_(at + 68);
    read.attack_fingerprint = organtool_u64_(at + 80);
    read.release_fingerprint = organtool_u64_(at + 88);
    if (!loops || !read.attack_rate || !read.release_rate || !scale || !read.fade_frames || !hop || (hop & (hop - 1)) ||
        !read.wrap_frames || read.wrap_frames > read.covered_frames || cells != (read.covered_frames + hop - 1) / hop)
        return ORGANTOOL_DAMAGED;
    read.loops = at + 96;
    read.loop_count = ORGANTOOL_CAST(uint32_t, loops);
    for (read.cells = at + 96; loops--; read.cells += 8) {
        const uint32_t end = organtool_u32_(read.cells + 4);
        if (organtool_u32_(read.cells) >= end) return ORGANTOOL_DAMAGED;
        if (end > read.last_loop_end) read.last_loop_end = end;
    }
    while (hop >>= 1) read.hop_shift++;
    read.offset_unit = 1.0 / scale;
    read.step = ORGANTOOL_CAST(double, read.release_rate) / read.attack_rate;
    *table = read;
    return ORGANTOOL_OK;
}

/* One of the loops that the table was made with. An index past loop_count gives frames 0 to 0. */
static inline organtool_loop organtool_loop_at(const organtool_table *table, uint32_t index) {
    organtool_loop loop = {0, 0};
    if (index < table->loop_count) {
        loop.first_frame = organtool_u32_(table->loops + 8 * ORGANTOOL_CAST(size_t, index));
        loop.last_frame = organtool_u32_(table->loops + 8 * ORGANTOOL_CAST(size_t, index) + 4);
    }
    return loop;
}

/* The entry for a key-off at `position`: the frame of the attack's file that would have played next.
 * A position that is negative, not a number or absurdly large counts as 0. */
static inline organtool_entry organtool_lookup(const organtool_table *table, double position) {
    organtool_entry entry = {0.0, 1.0f, 1, 0.0f};
    int64_t whole;
    uint32_t frame, cell;
    float gain_root, misfit_root;
    if (!table->cells) return entry;
    if (!(position >= 0.0 && position < 9007199254740992.0)) position = 0.0;
    whole = ORGANTOOL_CAST(int64_t, position);
    position -= ORGANTOOL_CAST(double, whole);
    if (whole >= table->covered_frames)
        whole = table->covered_frames - table->wrap_frames + (whole - table->covered_frames) % table->wrap_frames;
    frame = ORGANTOOL_CAST(uint32_t, whole);
    cell = organtool_u32_(table->cells + 4 * ORGANTOOL_CAST(size_t, frame >> table->hop_shift));
    position += frame - (frame >> table->hop_shift << table->hop_shift);
    gain_root = ORGANTOOL_CAST(float, cell >> 15 & 511u) * (1.0f / 256.0f);
    misfit_root = ORGANTOOL_CAST(float, cell >> 24) * (1.0f / 255.0f);
    entry.release_frame = table->start_frame + (cell & 32767u) * table->offset_unit + position * table->step;
    entry.gain = gain_root * gain_root;
    entry.fade_frames = table->fade_frames;
    entry.correlation = 1.0f - 2.0f * misfit_root * misfit_root;
    return entry;
}

/* sin(pi/2 x) for x from 0 to 1, by its series. */
static inline float organtool_quarter_sine_(float x) {
    const float angle = 1.57079633f * x, square = angle * angle;
    float sum = 1.0f - square * (1.0f / 110.0f);
    sum = 1.0f - square * (1.0f / 72.0f) * sum;
    sum = 1.0f - square * (1.0f / 42.0f) * sum;
    sum = 1.0f - square * (1.0f / 20.0f) * sum;
    return angle * (1.0f - square * (1.0f / 6.0f) * sum);
}

/* The two gains at `elapsed` frames of the attack after key-off. That of the release includes the entry's gain. */
static inline organtool_gains organtool_fade(const organtool_entry *entry, organtool_curve curve, double elapsed) {
    const double progress = (elapsed + 0.5) / entry->fade_frames;
    organtool_gains gains = {0.0f, 1.0f};
    if (progress < 1.0) {
        const float x = progress > 0.0 ? ORGANTOOL_CAST(float, progress) : 0.0f;
        const float sine = organtool_quarter_sine_(x);
        gains.release = curve == ORGANTOOL_LINEAR ? x : curve == ORGANTOOL_EQUAL_POWER ? sine : sine * sine;
        gains.held = curve == ORGANTOOL_EQUAL_POWER ? organtool_quarter_sine_(1.0f - x) : 1.0f - gains.release;
        if (curve == ORGANTOOL_MATCHED) {
            const float alike = entry->correlation > 0.0f ? entry->correlation : 0.0f;
            const float power = 1.0f - 2.0f * (1.0f - alike) * gains.held * gains.release;
            float boost = 1.8f - 0.8f * power; /* a first guess at 1 / sqrt(power), which Newton's method refines */
            int round;
            for (round = 0; round < 3; round++) boost *= 1.5f - 0.5f * power * boost * boost;
            gains.held *= boost;
            gains.release *= boost;
        }
    }
    gains.release *= entry->gain;
    return gains;
}

typedef struct organtool_samples_ {
    const float *first;
    size_t frames, frame_stride, channel_stride, frame;
} organtool_samples_;

/* The bits of the next sample: all of one channel, and then all of the next. */
static inline uint64_t organtool_next_(organtool_samples_ *samples) {
    uint32_t bits = 0;
    const void *from;
    void *const to = &bits;
    int byte;
    if (samples->frame == samples->frames) {
        samples->first += samples->channel_stride;
        samples->frame = 0;
    }
    from = samples->first + samples->frame++ * samples->frame_stride;
    for (byte = 0; byte < 4; byte++)
        ORGANTOOL_CAST(unsigned char *, to)[byte] = ORGANTOOL_CAST(const unsigned char *, from)[byte];
    return bits;
}

static inline uint64_t organtool_next_pair_(organtool_samples_ *samples) {
    const uint64_t low = organtool_next_(samples);
    return organtool_next_(samples) << 32 | low;
}

static inline uint64_t organtool_turn_(uint64_t value, int bits) { return value << bits | value >> (64 - bits); }

static inline uint64_t organtool_round_(uint64_t sum, uint64_t lane) {
    return organtool_turn_(sum + lane * UINT64_C(0xC2B2AE3D27D4EB4F), 31) * UINT64_C(0x9E3779B185EBCA87);
}

/* The fingerprint (XXH64) of decoded audio with full scale at 1. Frame f of channel c is
 * samples[f * frame_stride + c * channel_stride]: for interleaved audio, give `channels` and 1.
 * The attack's covers frames 0 to last_loop_end, and the release's hashed_frames from start_frame. */
static inline uint64_t organtool_fingerprint(const float *samples, size_t frames, size_t channels, size_t frame_stride,
                                             size_t channel_stride) {
    const uint64_t p1 = UINT64_C(0x9E3779B185EBCA87), p2 = UINT64_C(0xC2B2AE3D27D4EB4F),
                   p3 = UINT64_C(0x165667B19E3779F9), p4 = UINT64_C(0x85EBCA77C2B2AE63);
    organtool_samples_ read = {samples, frames, frame_stride, channel_stride, 0};
    const uint64_t count = frames * channels;
    uint64_t left = count, hash = UINT64_C(0x27D4EB2F165667C5);
    if (left >= 8) {
        uint64_t sums[4] = {p1 + p2, p2, 0, 0 - p1};
        int lane;
        for (; left >= 8; left -= 8)
            for (lane = 0; lane < 4; lane++) sums[lane] = organtool_round_(sums[lane], organtool_next_pair_(&read));
        hash = organtool_turn_(sums[0], 1) + organtool_turn_(sums[1], 7) + organtool_turn_(sums[2], 12) +
               organtool_turn_(sums[3], 18);
        for (lane = 0; lane < 4; lane++) hash = (hash ^ organtool_round_(0, sums[lane])) * p1 + p4;
    }
    hash += 4 * count;
    for (; left >= 2; left -= 2)
        hash = organtool_turn_(hash ^ organtool_round_(0, organtool_next_pair_(&read)), 27) * p1 + p4;
    if (left) hash = organtool_turn_(hash ^ organtool_next_(&read) * p1, 23) * p2 + p3;
    hash = (hash ^ hash >> 33) * p2;
    hash = (hash ^ hash >> 29) * p3;
    return hash ^ hash >> 32;
}

#undef ORGANTOOL_CAST
#endif

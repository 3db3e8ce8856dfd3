/* Play one note and release it through a table.
 *
 *     voice TABLE SAMPLE KEY_OFF_FRAME OUT
 *
 * SAMPLE is a plain 16-bit WAV file with the loop and the release. OUT gets raw 32-bit floats with its channels.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "organtool.h"

#define PI 3.14159265358979323846

typedef struct {
    const unsigned char *pcm;
    long frames;
    int channels;
} sample;

typedef struct {
    const sample *sound;
    organtool_table table;
    long position, loop_start, loop_end;
    long released_frames; /* negative while the key is down */
    organtool_entry entry;
} voice;

static double value(const sample *sound, long frame, int channel) {
    if (frame < 0 || frame >= sound->frames) return 0;
    const unsigned char *at = sound->pcm + 2 * (frame * sound->channels + channel);
    return (at[0] + 256 * at[1] - (at[1] < 128 ? 0 : 65536)) / 32768.0;
}

/* A windowed sinc. An engine would use the interpolator that it has for retuning. */
static double value_between(const sample *sound, double frame, int channel) {
    double sum = 0, weights = 0;
    for (long at = (long)frame - 15; at <= (long)frame + 16; at++) {
        const double angle = PI * ((double)at - frame);
        const double weight = (fabs(angle) < 1e-9 ? 1 : sin(angle) / angle) * pow(cos(angle / 32), 4);
        sum += weight * value(sound, at, channel);
        weights += weight;
    }
    return sum / weights;
}

static void key_off(voice *note) {
    note->entry = organtool_lookup(&note->table, (double)note->position);
    note->released_frames = 0;
}

/* Write one frame. Returns 0 once the release is over. */
static int play(voice *note, FILE *out) {
    const int is_released = note->released_frames >= 0;
    const double release_frame = note->entry.release_frame + (double)note->released_frames;
    organtool_gains gains = {1, 0};
    if (is_released) {
        if (release_frame + 1 > (double)note->sound->frames) return 0;
        gains = organtool_fade(&note->entry, ORGANTOOL_RAISED_COSINE, (double)note->released_frames++);
    }
    for (int channel = 0; channel < note->sound->channels; channel++) {
        float mixed = gains.held * (float)value(note->sound, note->position, channel);
        if (is_released) mixed += gains.release * (float)value_between(note->sound, release_frame, channel);
        fwrite(&mixed, sizeof mixed, 1, out);
    }
    /* The held note goes on looping through the fade. A loop's end is its last frame. */
    note->position = note->position == note->loop_end ? note->loop_start : note->position + 1;
    return 1;
}

static unsigned char *load(const char *path, size_t *size) {
    FILE *file = fopen(path, "rb");
    unsigned char *bytes = NULL;
    if (!file) return NULL;
    if (!fseek(file, 0, SEEK_END) && ftell(file) > 0) bytes = malloc(*size = (size_t)ftell(file));
    rewind(file);
    if (bytes) *size = fread(bytes, 1, *size, file);
    fclose(file);
    return bytes;
}

static sample find_audio(const unsigned char *wav, size_t size) {
    sample sound = {NULL, 0, 0};
    for (size_t at = 12, length; at + 24 <= size; at += 8 + length + length % 2) {
        length = wav[at + 4] + 256u * (wav[at + 5] + 256u * (wav[at + 6] + 256u * wav[at + 7]));
        if (length > size - at - 8) break;
        if (!memcmp(wav + at, "fmt ", 4) && wav[at + 22] == 16) sound.channels = wav[at + 10];
        if (!memcmp(wav + at, "data", 4) && sound.channels) {
            sound.pcm = wav + at + 8;
            sound.frames = (long)length / 2 / sound.channels;
        }
    }
    return sound;
}

static int fail(const char *message) {
    fprintf(stderr, "%s\n", message);
    return 1;
}

int main(int count, char **arguments) {
    static unsigned char *table, *wav;
    size_t table_size = 0, wav_size = 0;
    if (count != 5) return fail("usage: voice TABLE SAMPLE KEY_OFF_FRAME OUT");
    table = load(arguments[1], &table_size);
    wav = load(arguments[2], &wav_size);
    const sample sound = find_audio(wav, wav ? wav_size : 0);
    voice note = {.sound = &sound, .released_frames = -1};
    if (organtool_open(&note.table, table, table_size)) return fail("TABLE is not a binary table");
    if (!sound.pcm) return fail("SAMPLE is not a 16-bit WAV file");
    /* Without a hold limit a table ends with the last loop, which spares this example a reader of loops. */
    note.loop_end = (long)note.table.covered_frames - 1;
    note.loop_start = (long)(note.table.covered_frames - note.table.wrap_frames);

    FILE *out = fopen(arguments[4], "wb");
    if (!out) return fail("OUT cannot be written");
    for (long held = atol(arguments[3]); held > 0; held--) play(&note, out);
    key_off(&note);
    while (play(&note, out)) {}
    return fclose(out) ? fail("OUT cannot be written") : 0;
}

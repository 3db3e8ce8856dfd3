/* Play one note and release it through a table.
 *
 *     voice TABLE ATTACK KEY_OFF_FRAME OUT [SPEED [RELEASE]]
 *
 * ATTACK and RELEASE are plain 16-bit WAV files with the same channels; by default the release is the attack's tail.
 * SPEED retunes the pipe. OUT gets raw 32-bit floats at the attack's rate.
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
    organtool_loop loop; /* or frames 0 to 0 */
} sample;

typedef struct {
    sample attack, release;
    organtool_table table;
    double speed, position;
    double elapsed; /* frames of the attack since key-off; negative while the key is down */
    organtool_entry entry;
} voice;

/* A loop's end is its last frame. */
static double folded(const sample *sound, double frame) {
    const double first = sound->loop.first_frame, stop = sound->loop.last_frame + 1.0;
    return sound->loop.last_frame && frame >= stop ? first + fmod(frame - first, stop - first) : frame;
}

static double value(const sample *sound, long frame, int channel) {
    frame = (long)folded(sound, (double)frame);
    if (frame < 0 || frame >= sound->frames) return 0;
    const unsigned char *at = sound->pcm + 2 * (frame * sound->channels + channel);
    return (at[0] + 256 * at[1] - (at[1] < 128 ? 0 : 65536)) / 32768.0;
}

/* A windowed sinc, wider where it reads faster. An engine would use the interpolator that it has. */
static float value_between(const sample *sound, double frame, double step, int channel) {
    const double stretch = fmax(step, 1), reach = ceil(16 * stretch);
    double sum = 0, weights = 0;
    for (long at = (long)frame + 1 - (long)reach; at <= (long)frame + (long)reach; at++) {
        const double distance = (double)at - frame, angle = PI * distance / stretch;
        const double weight = (fabs(angle) < 1e-9 ? 1 : sin(angle) / angle) * pow(cos(PI / 2 * distance / reach), 4);
        sum += weight * value(sound, at, channel);
        weights += weight;
    }
    return (float)(sum / weights);
}

static void key_off(voice *note) {
    note->entry = organtool_lookup(&note->table, folded(&note->attack, note->position));
    note->elapsed = 0;
}

/* Write one frame. Returns 0 once the release is over. The note, the release and the fade advance at one speed. */
static int play(voice *note, FILE *out) {
    const int is_released = note->elapsed >= 0;
    const double ratio = (double)note->table.release_rate / note->table.attack_rate, step = note->speed * ratio;
    const double release_frame = note->entry.release_frame + note->elapsed * ratio;
    organtool_gains gains = {1, 0};
    if (is_released) {
        if (release_frame + step > (double)note->release.frames) return 0;
        gains = organtool_fade(&note->entry, ORGANTOOL_RAISED_COSINE, note->elapsed);
        note->elapsed += note->speed;
    }
    for (int channel = 0; channel < note->attack.channels; channel++) {
        float mixed = gains.held * value_between(&note->attack, note->position, note->speed, channel);
        if (is_released) mixed += gains.release * value_between(&note->release, release_frame, step, channel);
        fwrite(&mixed, sizeof mixed, 1, out);
    }
    note->position += note->speed;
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

static sample load_wav(const char *path) {
    size_t size = 0;
    const unsigned char *wav = load(path, &size);
    sample sound = {NULL, 0, 0, {0, 0}};
    for (size_t at = 12, length; wav && at + 24 <= size; at += 8 + length + length % 2) {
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
    static voice note = {.elapsed = -1};
    size_t size = 0;
    if (count < 5 || count > 7) return fail("usage: voice TABLE ATTACK KEY_OFF_FRAME OUT [SPEED [RELEASE]]");
    const unsigned char *table = load(arguments[1], &size);
    if (organtool_open(&note.table, table, size)) return fail("TABLE is not a binary table");
    note.speed = count > 5 ? atof(arguments[5]) : 1;
    note.attack = load_wav(arguments[2]);
    note.release = load_wav(arguments[count > 6 ? 6 : 2]);
    if (!(note.speed > 0.1 && note.speed < 10)) return fail("SPEED is not between 0.1 and 10");
    if (!note.attack.pcm || note.release.channels != note.attack.channels) return fail("need two 16-bit WAV files");
    for (uint32_t index = 0; index < note.table.loop_count; index++) {
        const organtool_loop loop = organtool_loop_at(&note.table, index);
        if (loop.last_frame == note.table.last_loop_end) note.attack.loop = loop;
    }

    FILE *out = fopen(arguments[4], "wb");
    if (!out) return fail("OUT cannot be written");
    for (long held = atol(arguments[3]); held > 0; held--) play(&note, out);
    key_off(&note);
    while (play(&note, out)) {}
    return fclose(out) ? fail("OUT cannot be written") : 0;
}

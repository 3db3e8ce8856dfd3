/* Answers the commands of test_conformance.py with organtool.h. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "organtool.h"

static unsigned char bytes[1 << 16];
static float samples[1 << 18];

static size_t load(const char *path, void *into, size_t room) {
    FILE *file = fopen(path, "rb");
    const size_t size = fread(into, 1, room, file);
    fclose(file);
    return size;
}

int main(void) {
    char command[16], word[256];
    double number;
    organtool_table table;
    organtool_entry entry;
    while (scanf("%15s %255s %lf", command, word, &number) == 3) {
        if (!strcmp(command, "open")) {
            const int code = organtool_open(&table, bytes, load(word, bytes, sizeof bytes));
            printf("%d", code);
            if (!code) printf(" %" PRIu64 " %" PRIu64, table.attack_fingerprint, table.release_fingerprint);
            if (!code) printf(" %u %u %u", table.last_loop_end, table.start_frame, table.hashed_frames);
            for (uint32_t at = 0; at < table.loop_count; at++)
                printf(" %u %u", organtool_loop_at(&table, at).first_frame, organtool_loop_at(&table, at).last_frame);
        } else if (!strcmp(command, "lookup")) {
            entry = organtool_lookup(&table, number);
            printf("%.9f %.9f %u %.9f", entry.release_frame, entry.gain, entry.fade_frames, entry.correlation);
        } else if (!strcmp(command, "fade")) {
            const organtool_gains gains = organtool_fade(&entry, (organtool_curve)(word[0] - '0'), number);
            printf("%.9f %.9f", gains.held, gains.release);
        } else {
            const size_t channels = (size_t)number, frames = load(word, samples, sizeof samples) / 4 / channels;
            printf("%" PRIu64, organtool_fingerprint(samples, frames, channels, channels, 1));
        }
        puts("");
    }
    return 0;
}

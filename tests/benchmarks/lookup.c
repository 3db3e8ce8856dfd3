/* Time organtool_lookup at scattered positions, beside a bare read of the same cells. */
#include <stdio.h>
#include <time.h>

#include "organtool.h"

enum { ROUNDS = 100000000 };

int main(int count, char **arguments) {
    static unsigned char bytes[1 << 22];
    organtool_table table;
    FILE *file = count == 2 ? fopen(arguments[1], "rb") : NULL;
    if (!file || organtool_open(&table, bytes, fread(bytes, 1, sizeof bytes, file))) {
        fputs("usage: lookup TABLE\n", stderr);
        return 1;
    }
    double nanoseconds[2], sum = 0;
    for (int is_lookup = 0; is_lookup < 2; is_lookup++) {
        const clock_t start = clock();
        uint32_t state = 1;
        for (long round = 0; round < ROUNDS; round++) {
            state = state * 1664525u + 1013904223u;
            const double position = state / 4294967296.0 * table.covered_frames;
            if (is_lookup) {
                const organtool_entry entry = organtool_lookup(&table, position);
                sum += entry.release_frame + entry.gain + entry.correlation + entry.fade_frames;
            } else {
                sum += table.cells[4 * ((uint32_t)position >> table.hop_shift)];
            }
        }
        nanoseconds[is_lookup] = 1e9 * (double)(clock() - start) / CLOCKS_PER_SEC / ROUNDS;
    }
    printf("%.1f ns a look-up, %.1f times a bare read (sum %g)\n", nanoseconds[1], nanoseconds[1] / nanoseconds[0], sum);
    return 0;
}

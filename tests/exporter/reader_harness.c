/* Drives organtool.h, as C and as C++. Reads two counts, a table and its positions, over and over. */
#include <stdio.h>
#include <stdlib.h>

#include "organtool.h"

static void answer(const organtool_table *table, double position) {
    const organtool_entry entry = organtool_lookup(table, position);
    double row[12] = {entry.release_frame, (double)entry.gain, (double)entry.fade_frames, (double)entry.correlation};
    for (int curve = 0; curve < 4; curve++) {
        const organtool_gains gains = organtool_fade(&entry, (organtool_curve)curve, position);
        row[4 + 2 * curve] = (double)gains.held;
        row[5 + 2 * curve] = (double)gains.release;
    }
    fwrite(row, sizeof row, 1, stdout);
}

int main(void) {
    uint32_t counts[2];
    while (fread(counts, sizeof counts, 1, stdin)) {
        /* Misaligned, and with nothing to spare, so that the sanitizers see any stray read. */
        unsigned char *memory = (unsigned char *)malloc(counts[0] + 1);
        organtool_table table;
        double position;
        if (!memory || fread(memory + 1, 1, counts[0], stdin) != counts[0]) return 1;
        fputc(organtool_open(&table, memory + 1, counts[0]), stderr);
        while (counts[1]-- && fread(&position, sizeof position, 1, stdin)) answer(&table, position);
        free(memory);
    }
    return 0;
}

/* Prints each frame on standard input or, given a quantity's number, the value of each line. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "wr_frame.h"

int main(int count, char **words) {
    static wr_reader reader;
    wr_frame frame;
    char text[256];
    int32_t value;
    while (count > 1 && fgets(text, sizeof text, stdin)) {
        text[strcspn(text, "\n")] = '\0';
        if (wr_read_number(text, (wr_quantity)atoi(words[1]), &value)) printf("%ld\n", (long)value);
        else puts("bad");
    }
    for (int byte; (byte = getchar()) != EOF;) {
        if (!wr_read_byte(&reader, (uint8_t)byte, &frame)) continue;
        printf("%u %u %s %u", frame.session, frame.seq, frame.verb, frame.count);
        for (int i = 0; i < frame.count && i < WR_MOST_ARGS; i++) printf(" %s", frame.args[i]);
        puts("");
    }
    return 0;
}

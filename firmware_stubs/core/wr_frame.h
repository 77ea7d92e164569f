/* Frames and numbers, as docs/robot-protocol.md describes them. */
#ifndef WR_FRAME_H
#define WR_FRAME_H

#include <stdbool.h>
#include <stdint.h>

#define WR_MOST_DOWN_BYTES 80
#define WR_MOST_ARGS 3
/* The longest frame that the core writes is a `state` of 170 bytes. */
#define WR_LINE_BYTES 176

typedef struct {
    char text[WR_MOST_DOWN_BYTES];
    uint8_t length; /* 0 while it waits for a `$` */
} wr_reader;

/* Its words point into the reader, and last until the next byte. `count` includes arguments beyond `args`. */
typedef struct {
    uint16_t session, seq;
    const char *verb;
    const char *args[WR_MOST_ARGS];
    uint8_t count;
} wr_frame;

typedef struct {
    char text[WR_LINE_BYTES];
    uint8_t length;
} wr_line;

typedef enum { WR_METRES, WR_SPEED, WR_DEGREES, WR_SECONDS, WR_WATCHDOG, WR_WHOLE } wr_quantity;

/* Whether this byte completes an undamaged frame. */
bool wr_read_byte(wr_reader *reader, uint8_t byte, wr_frame *frame);
/* `value` counts the quantity's last decimal: millimetres, milliseconds and so on. */
bool wr_read_number(const char *text, wr_quantity quantity, int32_t *value);

void wr_line_begin(wr_line *line, uint16_t session, uint16_t seq, const char *verb);
void wr_line_text(wr_line *line, const char *text);
void wr_line_number(wr_line *line, const char *before, int32_t value, uint8_t decimals);
void wr_line_end(wr_line *line);

#endif

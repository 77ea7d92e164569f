#include "wr_frame.h"

#include <string.h>

#define CRC_BYTES 5 /* `*` and four digits */
#define MOST_NUMBER INT32_C(2000000000)

static bool is_digit(char c) { return c >= '0' && c <= '9'; }

static void write_crc(const char *body, uint8_t length, char *to) {
    uint16_t crc = 0xFFFF;
    while (length--) {
        crc ^= (uint16_t)((uint16_t)(uint8_t)*body++ << 8);
        for (uint8_t bit = 0; bit < 8; bit++) crc = (uint16_t)((crc << 1) ^ (crc & 0x8000 ? 0x1021 : 0));
    }
    *to++ = '*';
    for (uint8_t i = 0; i < 4; i++, crc = (uint16_t)(crc << 4)) {
        uint8_t digit = (uint8_t)(crc >> 12);
        *to++ = (char)(digit < 10 ? '0' + digit : 'A' + digit - 10);
    }
}

static bool read_counter(const char *word, uint16_t *counter) {
    int32_t value;
    if (*word == '-' || strlen(word) > 5 || !wr_read_number(word, WR_WHOLE, &value)) return false;
    *counter = (uint16_t)value;
    return value <= 65535;
}

static bool take_word(wr_frame *frame, uint8_t place, const char *word) {
    if (!*word) return false;
    if (place < 2) return read_counter(word, place ? &frame->seq : &frame->session);
    if (place == 2) {
        frame->verb = word;
        frame->count = 0;
        while (*word >= 'a' && *word <= 'z') word++;
        return !*word;
    }
    if (frame->count < WR_MOST_ARGS) frame->args[frame->count] = word;
    frame->count++;
    return true;
}

static bool split(char *text, uint8_t length, wr_frame *frame) {
    char crc[CRC_BYTES];
    if (length <= CRC_BYTES) return false;
    char *word = text + 1, *end = text + length - CRC_BYTES;
    write_crc(word, (uint8_t)(end - word), crc);
    if (memcmp(crc, end, CRC_BYTES)) return false;
    uint8_t place = 0;
    *end = ' ';
    for (char *at = word; at <= end; at++) {
        if (*at == '*') return false;
        if (*at != ' ') continue;
        *at = '\0';
        if (!take_word(frame, place++, word)) return false;
        word = at + 1;
    }
    return place > 2;
}

bool wr_read_byte(wr_reader *reader, uint8_t byte, wr_frame *frame) {
    uint8_t length = byte == '$' ? 0 : reader->length;
    reader->length = 0;
    if (byte == '\n' || byte == '\r') return split(reader->text, length, frame);
    if ((length || byte == '$') && length < WR_MOST_DOWN_BYTES && byte >= ' ' && byte <= '~') {
        reader->text[length] = (char)byte;
        reader->length = (uint8_t)(length + 1);
    }
    return false;
}

static bool append_digit(int32_t *value, char digit) {
    if (!is_digit(digit) || *value > MOST_NUMBER / 10) return false;
    *value = *value * 10 + (digit - '0');
    return true;
}

bool wr_read_number(const char *text, wr_quantity quantity, int32_t *value) {
    static const struct {
        uint8_t decimals;
        int32_t least, most;
    } limits[] = {
        [WR_METRES] = {3, -MOST_NUMBER, MOST_NUMBER}, [WR_SPEED] = {6, 1, MOST_NUMBER},
        [WR_DEGREES] = {2, -36000, 36000},            [WR_SECONDS] = {3, 0, MOST_NUMBER},
        [WR_WATCHDOG] = {3, 20, 60000},               [WR_WHOLE] = {0, 0, MOST_NUMBER},
    };
    bool negative = *text == '-';
    text += negative;
    *value = 0;
    do {
        if (!append_digit(value, *text++)) return false;
    } while (*text && *text != '.');
    if (*text == '.' && !*++text) return false;
    for (uint8_t i = 0; i < limits[quantity].decimals; i++) {
        if (!append_digit(value, *text ? *text++ : '0')) return false;
    }
    if (negative) *value = -*value;
    return !*text && *value >= limits[quantity].least && *value <= limits[quantity].most;
}

void wr_line_begin(wr_line *line, uint16_t session, uint16_t seq, const char *verb) {
    line->length = 0;
    wr_line_number(line, "$", session, 0);
    wr_line_number(line, " ", seq, 0);
    wr_line_text(line, " ");
    wr_line_text(line, verb);
}

void wr_line_text(wr_line *line, const char *text) {
    while (*text && line->length < WR_LINE_BYTES - CRC_BYTES - 1) line->text[line->length++] = *text++;
}

void wr_line_number(wr_line *line, const char *before, int32_t value, uint8_t decimals) {
    char digits[sizeof "-2147483.648"];
    char *at = digits + sizeof digits;
    uint32_t rest = value < 0 ? 0 - (uint32_t)value : (uint32_t)value;
    *--at = '\0';
    for (uint8_t place = 0; rest || place <= decimals; place++, rest /= 10) {
        if (place && place == decimals) *--at = '.';
        *--at = (char)('0' + rest % 10);
    }
    if (value < 0) *--at = '-';
    wr_line_text(line, before);
    wr_line_text(line, at);
}

void wr_line_end(wr_line *line) {
    write_crc(line->text + 1, (uint8_t)(line->length - 1), line->text + line->length);
    line->length += CRC_BYTES;
    line->text[line->length++] = '\n';
}

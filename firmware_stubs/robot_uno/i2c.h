// An I2C master that polls. Wire's buffers would take 200 bytes of RAM.
#pragma once
#include <util/twi.h>

static void begin_i2c() {
    PORTC |= _BV(PC4) | _BV(PC5);  // pull-ups, so that an empty bus answers "nobody"
    TWBR = (F_CPU / 400000 - 16) / 2;
}

// One start, byte out or byte in. A bus that is held low costs it a millisecond at most.
static bool i2c_step(uint8_t control, uint8_t expected) {
    TWCR = _BV(TWINT) | _BV(TWEN) | control;
    for (uint16_t tries = 1000; tries && !(TWCR & _BV(TWINT)); tries--) {}
    return (TWCR & _BV(TWINT)) && TW_STATUS == expected;
}

static bool i2c_send(uint8_t byte, uint8_t expected) {
    TWDR = byte;
    return i2c_step(0, expected);
}

static bool i2c_select(uint8_t address, uint8_t where) {
    return i2c_step(_BV(TWSTA), TW_START) && i2c_send(address << 1 | TW_WRITE, TW_MT_SLA_ACK) &&
           i2c_send(where, TW_MT_DATA_ACK);
}

static bool i2c_finish(bool worked) {
    TWCR = _BV(TWINT) | _BV(TWEN) | _BV(TWSTO);
    for (uint16_t tries = 1000; tries && (TWCR & _BV(TWSTO)); tries--) {}
    return worked;
}

static bool i2c_write(uint8_t address, uint8_t where, uint8_t value) {
    return i2c_finish(i2c_select(address, where) && i2c_send(value, TW_MT_DATA_ACK));
}

static bool i2c_read(uint8_t address, uint8_t where, uint8_t *bytes, uint8_t count) {
    bool worked = i2c_select(address, where) && i2c_step(_BV(TWSTA), TW_REP_START) &&
                  i2c_send(address << 1 | TW_READ, TW_MR_SLA_ACK);
    while (worked && count--) {
        worked = count ? i2c_step(_BV(TWEA), TW_MR_DATA_ACK) : i2c_step(0, TW_MR_DATA_NACK);
        *bytes++ = TWDR;
    }
    return i2c_finish(worked);
}

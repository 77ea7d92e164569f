// An I2C bus, with the gyro on it if the chassis has one.
#pragma once
#include "Arduino.h"
// After the chassis, which it reads.
#include "../mpu6050.h"

inline class {
    bool begun = false, answered = false;
    size_t unread = 0;

  public:
    bool begin() { return begun = true; }
    bool setClock(uint32_t) { return begun; }
    void beginTransmission(uint8_t address) { answered = begun && mpu_answers(address); }
    size_t write(uint8_t byte) {
        if (answered) mpu_write(byte);
        return 1;
    }
    uint8_t endTransmission(bool = true) { return answered ? 0 : 2; }
    size_t requestFrom(uint8_t address, size_t count) { return unread = begun && mpu_answers(address) ? count : 0; }
    int read() { return unread && unread-- ? mpu_read() : -1; }
} Wire;

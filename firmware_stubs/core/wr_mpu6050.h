/* An MPU-6050 gyro, lying flat with its chip upwards. A sketch includes this once, after it defines
 * `i2c_write(address, register, value)` and `i2c_read(address, register, bytes, count)`, which say if they worked. */
#ifndef WR_MPU6050_H
#define WR_MPU6050_H

#include <math.h>
#include <stdint.h>

enum { MPU_ADDRESS = 0x68, MPU_FILTER = 0x1A, MPU_RANGE = 0x1B, MPU_Z_RATE = 0x47, MPU_POWER = 0x6B };

static bool has_gyro;

/* It first waits for the chip to start. */
static void begin_gyro() {
    const uint8_t AWAKE_ON_GYRO_CLOCK = 1, UP_TO_20_HZ = 4, UP_TO_500_DEG_PER_S = 8;
    delay(100);
    has_gyro = i2c_write(MPU_ADDRESS, MPU_POWER, AWAKE_ON_GYRO_CLOCK) && i2c_write(MPU_ADDRESS, MPU_FILTER, UP_TO_20_HZ) &&
               i2c_write(MPU_ADDRESS, MPU_RANGE, UP_TO_500_DEG_PER_S);
}

/* A gyro that once fails to answer may have lost its settings, so the wheels take over until the next reset. */
static float read_gyro_deg_per_s() {
    uint8_t bytes[2];
    has_gyro = has_gyro && i2c_read(MPU_ADDRESS, MPU_Z_RATE, bytes, 2);
    return has_gyro ? (int16_t)((uint16_t)bytes[0] << 8 | bytes[1]) / 65.5f : NAN;
}

#endif

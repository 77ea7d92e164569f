/* An MPU-6050 as an I2C device. It sleeps until it is woken, and scales its reading by the range that is set. */
#include <stdbool.h>

static uint8_t mpu_registers[128], mpu_at;
static bool mpu_awake, mpu_selecting;

static inline bool mpu_answers(uint8_t address) {
    mpu_selecting = true;
    return gyro && address == 0x68;
}

static inline void mpu_write(uint8_t byte) {
    if (!mpu_selecting && mpu_at == 0x6B) mpu_awake = !(byte & 0x40);
    if (mpu_selecting) mpu_at = byte;
    else mpu_registers[mpu_at++ & 127] = byte;
    mpu_selecting = false;
}

static inline uint8_t mpu_read(void) {
    if (mpu_at == 0x47 && mpu_awake) {
        double counts = read_gyro() * 131 / (1 << (mpu_registers[0x1B] >> 3 & 3));
        uint16_t reading = (uint16_t)lround(fmax(-32768, fmin(counts, 32767)));
        mpu_registers[0x47] = (uint8_t)(reading >> 8);
        mpu_registers[0x48] = (uint8_t)reading;
    }
    return mpu_registers[mpu_at++ & 127];
}

/* The ATmega's I2C master, in place of simavr 1.6's, whose flags and status codes are not the datasheet's. */
#include "mpu6050.h"

enum { TWBR = 0xB8, TWSR = 0xB9, TWDR = 0xBB, TWCR = 0xBC };
enum { TWINT = 0x80, TWEA = 0x40, TWSTA = 0x20, TWSTO = 0x10, TWEN = 0x04 };
enum { STARTED = 0x08, RESTARTED = 0x10, WRITE_ACK = 0x18, WRITE_NACK = 0x20, SENT = 0x28 };
enum { READ_ACK = 0x40, READ_NACK = 0x48, GOT_MORE = 0x50, GOT_LAST = 0x58, IDLE = 0xF8 };

static uint8_t twi_status = IDLE;

static avr_cycle_count_t on_twi_done(avr_t *chip, avr_cycle_count_t when, void *unused) {
    chip->data[TWSR] = twi_status;
    chip->data[TWCR] |= TWINT;
    return 0;
}

static uint8_t twi_step(uint8_t control, uint8_t *data) {
    if (control & TWSTA) return twi_status == IDLE ? STARTED : RESTARTED;
    if (twi_status == STARTED || twi_status == RESTARTED) {
        bool answered = mpu_answers(*data >> 1);
        return *data & 1 ? (answered ? READ_ACK : READ_NACK) : (answered ? WRITE_ACK : WRITE_NACK);
    }
    if (twi_status == WRITE_ACK || twi_status == SENT) {
        mpu_write(*data);
        return SENT;
    }
    if (twi_status != READ_ACK && twi_status != GOT_MORE) exit(3);
    *data = mpu_read();
    return control & TWEA ? GOT_MORE : GOT_LAST;
}

static void on_twi_control(avr_t *chip, avr_io_addr_t address, uint8_t control, void *unused) {
    chip->data[TWCR] = control & ~(TWINT | TWSTO);
    if (!(control & TWINT && control & TWEN)) return;
    twi_status = control & TWSTO ? IDLE : twi_step(control, &chip->data[TWDR]);
    if (twi_status != IDLE) avr_cycle_timer_register(chip, 9 * (16 + 2 * chip->data[TWBR]), on_twi_done, NULL);
}
